\name{pythonInfo}
\alias{pythonInfo}
\alias{installPythonSide}
\title{Find or Install the Python Package}
\description{
\code{pythonInfo} says which Python does the computing, or why there is none.
\code{installPythonSide} installs the Python package and its dependencies in a virtual environment.
}
\usage{
pythonInfo()
installPythonSide(source, folder = NULL, python = NULL)
}
\arguments{
\item{source}{pylimmatrend's source folder (the one with \file{pyproject.toml}), a wheel, or a git
  URL. The package is on no index.}
\item{folder}{the virtual environment, which is created if need be. By default, one under
  \code{tools::R_user_dir("pylimmatrend")}, where it is found without any setting.}
\item{python}{a Python 3.11 or later to create it with. By default, the one on the \env{PATH}.}
}
\details{
If the environment variable \env{PYLIMMATREND_PYTHON} is set, it names the Python. Otherwise the
first of these that has the package is used: reticulate's choice, the default environment of
\code{installPythonSide}, and \command{python3} or \command{python} on the \env{PATH}.

That Python runs inside R if reticulate is installed and can run it, and otherwise in a subprocess
for each call. A session can embed only one Python. To keep reticulate free for another, set
\env{PYLIMMATREND_ROUTE} to \code{subprocess}; \code{reticulate} insists on the other route.
}
\value{
\code{pythonInfo} gives a list: the path \code{python}, its \code{source}, the \code{route},
\code{python_version}, and the Python package's \code{version}.

\code{installPythonSide} gives the path of the environment's Python, invisibly.
}
\examples{
try(pythonInfo())
\dontrun{
installPythonSide("~/pylimmatrend")
}
}
