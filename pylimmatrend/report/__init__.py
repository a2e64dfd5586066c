"""One self-contained HTML page about a result.

lt.report.write(result, "report.html")
"""

from pylimmatrend.report._page import write

__all__ = ["write"]
