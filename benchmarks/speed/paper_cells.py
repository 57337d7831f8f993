"""The paper's XBoot-Box cells, reproduced with the exact law in place of resampling."""

import numpy as np

from xbootband import CumulativeHazardBand
from xbootband.coverage import paper_scenarios, run_study

from ..harness import checkpoint, parse_options, save, seed_of
from ..paper.coverage_tables import LEVELS, beside_the_paper


def main() -> None:
    options = parse_options(__doc__, 400)
    estimators = {
        f"xboot_box {level}": CumulativeHazardBand(confidence_level=level, n_resamples=np.inf)
        for level in LEVELS
    }
    table = run_study(
        paper_scenarios(),
        estimators,
        n_datasets=options.datasets,
        random_state=seed_of("paper_cells"),
        path=checkpoint("paper_cells", options).with_suffix(".jsonl"),
        n_jobs=options.jobs,
    )
    columns = ["scenario", "n", "confidence_level", "n_datasets", "coverage", "paper", "z"]
    save("paper_cells", beside_the_paper(table)[columns], options)


if __name__ == "__main__":
    main()
