"""Sets the default model's range beside each joint entropy that a paper gives.

The lower bound is raised to those same figures, so it holds them by construction. The range is therefore also given
without them, and that one decides between a hit and a miss.

Usage: python benchmarks/published_joints.py
"""

from dataclasses import replace

import fpgauge


def verdict(published_bits, estimate):
    if published_bits > estimate.bits:
        return "miss: above the range"
    if published_bits < estimate.bits_low:
        return "miss: below the range"
    return "hit"


def main():
    model = fpgauge.load_model()
    without_papers = replace(model, published_joints=[])
    print("| Source | Surfaces | Published | Range | Without the papers' figures | |")
    print("| --- | --- | --- | --- | --- | --- |")
    for joint in model.published_joints:
        raised = fpgauge.entropy(joint.surfaces, model)
        plain = fpgauge.entropy(joint.surfaces, without_papers)
        ranges = [f"{estimate.bits_low:.2f} to {estimate.bits:.2f}" for estimate in (raised, plain)]
        cells = [joint.source, str(len(joint.surfaces)), f"{joint.bits:.2f}", *ranges, verdict(joint.bits, plain)]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
