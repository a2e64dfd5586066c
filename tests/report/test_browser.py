"""The page in headless Chromium, with names that try to be code."""

import numpy as np
import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

import pylimmatrend as lt
from tests.experiments import experiment, fit_of
from tests.report import chromium

HOSTILE = [
    "</script><script>window.ran = 1</script>",
    '<img src="missing.png" onerror="window.ran = 1">',
    "<!--<script>",
    "\"'`&amp; a,b;c \\",
    "{{ 7 * 7 }}{% raw %}",
    r"$\frac{$",
    "__proto__",
    "遺伝子\u2028🧬",
    "W" * 250,
]
CONTRASTS = ['"><svg onload="window.ran = 1">', r"</title></select>$\x$ 対照"]
ANNOTATION = "<b onmouseover='window.ran = 1'>note</b>"
ROWS = 600


@pytest.fixture(scope="module")
def result():
    matrix, sheet = experiment(ROWS, "AAABBBCCC")
    matrix.index = [*HOSTILE, *matrix.index[len(HOSTILE) :]]
    matrix.iloc[: len(HOSTILE), 3:6] += 8  # onto the first page, which needs no script
    matrix.iloc[[20, 21], 3:6] += np.array([[3000], [2000]])  # p-values far below 1e-308
    matrix.iloc[30] = np.nan
    notes = ["plain"] * (ROWS - len(HOSTILE)) + HOSTILE
    matrix = matrix.assign(**{ANNOTATION: notes, "peptides": np.arange(ROWS) % 12 + 1})
    specs = [("group", "B", "A"), ("group", "C", "A")]
    fit = fit_of(matrix, sheet, dict(zip(CONTRASTS, specs, strict=True)))
    return lt.ebayes(fit, "map", covariate=matrix["peptides"].rename(HOSTILE[0] + HOSTILE[5]))


@pytest.fixture(scope="module")
def path(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    lt.report.write(result, path)
    return path


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    driver = chromium.start(tmp_path_factory.mktemp("profile"))
    yield driver
    driver.quit()


@pytest.fixture
def page(driver, path):
    """The open page. No test may make it log an error, ask for anything, or run a name."""
    chromium.visit(driver, path)
    yield driver
    assert driver.get_log("browser") == []
    assert chromium.requests(driver) == [path.as_uri()]
    assert driver.execute_script("return window.ran") is None


def find(page, selector):
    return page.find_element(By.CSS_SELECTOR, selector)


def texts(page, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)"
    return page.execute_script(script, selector)


def column(page, label, table="#contrast-1 [data-kind=results]"):
    position = texts(page, f"{table} th").index(label) + 1
    return texts(page, f"{table} td:nth-child({position})")


def sort_by(page, label):
    headings = page.find_elements(By.CSS_SELECTOR, "#contrast-1 [data-kind=results] th button")
    headings[texts(page, "#contrast-1 [data-kind=results] th").index(label)].click()


def search(page, text):
    script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
    page.execute_script(script, find(page, "input"), text)


def test_the_table_starts_as_the_top_table(page, result):
    top = result.top_table(0, n=15)
    assert column(page, "Feature") == list(top.index)
    for label, name in [("Log fold change", "log_fc"), ("Average intensity", "ave_expr")]:
        assert np.allclose(np.array(column(page, label), float), top[name], rtol=5e-3)
    parts = [cell.split("e") for cell in column(page, "p-value")]
    shown = [np.log10(float(mantissa)) + int(exponent) for mantissa, exponent in parts]
    assert np.allclose(shown, top["log10_p_value"], rtol=0, atol=3e-3)
    assert page.execute_script("return [...document.images].every(each => each.naturalWidth > 0)")


def test_names_stay_text(page):
    for name in HOSTILE:
        search(page, name)
        assert name in column(page, "Feature")
        assert name in column(page, ANNOTATION)
    assert texts(page, "#discoveries a") == texts(page, "#contrast option") == CONTRASTS
    assert CONTRASTS[0] in texts(page, "#methods-text")[0]
    assert len(page.find_elements(By.TAG_NAME, "script")) == 2
    assert not page.find_elements(By.CSS_SELECTOR, "svg, [onerror], [onload], [onmouseover]")


def test_search_ignores_case_and_reaches_every_row(page):
    find(page, "input").send_keys(" G59")
    assert sorted(column(page, "Feature")) == sorted(["g59", *(f"g59{i}" for i in range(10))])
    find(page, "input").send_keys("x")
    assert column(page, "Feature") == []
    assert find(page, ".count").text == "No match among the 600 rows of this table"


def test_sorting_is_numeric_and_leaves_empty_cells_last(page, result):
    effects = result.log_fc.iloc[:, 0].dropna().sort_values()
    for expected in (effects[:15], effects[::-1][:15]):
        sort_by(page, "Log fold change")
        assert np.allclose(np.array(column(page, "Log fold change"), float), expected, rtol=5e-3)
    sort_by(page, "p-value")
    assert column(page, "Feature") == list(result.top_table(0, n=15).index)
    for _ in range(2):
        sort_by(page, "peptides")
    assert set(column(page, "peptides")) == {"12"}
    search(page, "g1")
    sort_by(page, "Feature")
    assert column(page, "Feature")[:3] == ["g10", "g11", "g12"]


def test_paging_and_filtering(page, result):
    table = result.top_table(0)
    find(page, ".next").click()
    assert column(page, "Feature") == list(table.index[15:30])
    find(page, ".previous").click()
    find(page, ".more").click()
    assert column(page, "Feature") == list(table.index[:60])
    Select(find(page, ".browser select")).select_by_visible_text("only map")
    gained = table.query("adj_p_value <= 0.05 < limma_trend_adj_p_value")
    assert column(page, "Feature") == list(gained.index)
    assert find(page, ".count").text.endswith(f"of {len(gained)} that match, among 600")


def test_disagreements_give_both_variances(page, result):
    table = "#contrast-1 [data-kind=disagreements]"
    rows = result.fit.features.get_indexer(column(page, "Feature", table))
    limma = result.limma_trend
    expected = {
        "Own variance S²": result.variances.s2[rows],
        "Trend": np.exp(result.prior.trend(result.variances.covariate[rows])),
        "Posterior variance, limma-trend": limma.prior.posterior_of(limma.variances, rows).scales[
            0
        ],
    }
    assert len(rows) == 15
    for label, values in expected.items():
        assert np.allclose(np.array(column(page, label, table), float), values, rtol=5e-3)


def test_one_contrast_shows_on_screen_and_all_on_paper(page):
    def shown():
        return [find(page, each).is_displayed() for each in ("#contrast-1", "#contrast-2", "nav")]

    assert shown() == [True, False, True]
    Select(find(page, "#contrast")).select_by_index(1)
    assert shown() == [False, True, True]
    find(page, "#discoveries a").click()
    assert shown() == [True, False, True]
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    on_paper = shown()
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert on_paper == [True, True, False]


def test_a_phone_scrolls_the_tables_and_not_the_page(page, path):
    chromium.visit(page, path, width=360)
    assert page.execute_script("return document.documentElement.scrollWidth") <= 360


def test_the_copy_button_selects_the_methods(page):
    find(page, "#copy").click()
    assert page.execute_script("return String(getSelection())").startswith("We analysed 600")


def test_without_scripts_the_first_rows_still_show(page, path):
    with_scripts = texts(page, "td")
    page.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    chromium.visit(page, path)
    page.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    assert not find(page, "input").is_displayed()
    assert texts(page, "td") == with_scripts
