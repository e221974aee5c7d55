# Prints the version of R, and of those packages that the bridge needs and R has, one to a line.

cat(sprintf("R %s\n", getRversion()))
for (package in c("StMoMo", "gnm", "forecast")) {
  if (nzchar(system.file(package = package))) {
    cat(sprintf("%s %s\n", package, utils::packageDescription(package)$Version))
  }
}
