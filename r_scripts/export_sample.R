# Writes the bundled sample: StMoMo's EWMaleData, deaths and central exposures of males in
# England and Wales. The data are from the Human Mortality Database (www.mortality.org).
#
# From the project's root: Rscript r_scripts/export_sample.R [folder]

# One row per age and one column per year, with the 17 digits that identify a double.
write_wide <- function(values, path) {
  cells <- matrix(sprintf("%.17g", values), nrow(values))
  rows <- rbind(c("age", colnames(values)), cbind(rownames(values), cells))
  writeLines(apply(rows, 1, paste, collapse = ","), path)
}

folder <- c(commandArgs(trailingOnly = TRUE), file.path("stmomo_bridge", "data"))[1]
data("EWMaleData", package = "StMoMo")
write_wide(EWMaleData$Dxt, file.path(folder, "ew_male_deaths.csv"))
write_wide(EWMaleData$Ext, file.path(folder, "ew_male_exposures.csv"))
