"""The paper's Boston analysis: prints the summary, and writes the plots to boston-plots/."""

from pathlib import Path

import vardgam as vard

formula = "MEDV ~ s(log(CRIM)) + s(log(DIS)) + C(CHAS) + C(RAD) + s(.)"
res = vard.gam(formula, vard.datasets.load_boston())
print(res.summary())

folder = Path("boston-plots")
folder.mkdir(exist_ok=True)
res.plot().savefig(folder / "effects.png", dpi=150)
res.plot_path().savefig(folder / "path.png", dpi=150)
res.plot_cv().savefig(folder / "cv.png", dpi=150)
res.plot_diagnostics().savefig(folder / "diagnostics.png", dpi=150)
res.report(folder / "report.html")
print(f"\nThe plots and a report are in {folder}/")
