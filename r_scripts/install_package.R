# Installs a package from the CRAN repository that R is set to, or else from R's first mirror.
#
# Rscript r_scripts/install_package.R StMoMo

package <- commandArgs(trailingOnly = TRUE)[1]

if ("@CRAN@" %in% getOption("repos")) {
  utils::chooseCRANmirror(graphics = FALSE, ind = 1, local.only = TRUE)
}

if (file.access(.libPaths()[1], mode = 2) != 0) {
  personal <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep, fixed = TRUE)[[1]][1]
  dir.create(personal, recursive = TRUE, showWarnings = FALSE)
  .libPaths(c(personal, .libPaths()))
}

utils::install.packages(package, Ncpus = max(1, parallel::detectCores(), na.rm = TRUE))
invisible(loadNamespace(package))
