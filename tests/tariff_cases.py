"""Made-up tariffs in the form of the URDB: a plain one, and seeded ones with every term."""

import json

import numpy as np

ALWAYS = [[0] * 24] * 12
EVENINGS = [[0] * 16 + [1] * 5 + [0] * 3] * 12
SIMPLE = {
    "energyratestructure": [[{"rate": 0.1}]],
    "energyweekdayschedule": ALWAYS,
    "energyweekendschedule": ALWAYS,
    "flatdemandstructure": [[{"rate": 10}]],
    "flatdemandmonths": [0] * 12,
}


def energy_tiers(*tiers):
    """SIMPLE with one period of (rate, max, unit) tiers, of which the later fields may be left out."""
    listed = [dict(zip(("rate", "max", "unit"), tier, strict=False)) for tier in tiers]
    return SIMPLE | {"energyratestructure": [listed]}


def saved(folder, record):
    path = folder / "tariff.json"
    path.write_text(json.dumps(record))
    return path


def _random_tiers(rng):
    """Their limits are within the reach of a site of about 30 kW."""
    count = int(rng.integers(1, 5))
    rates = np.sort(rng.uniform(0, 0.3, count + 1)).round(4)
    rates = [rates, rates[::-1], rng.permutation(rates)][rng.integers(3)].tolist()
    limits = {
        "kWh": np.sort(rng.uniform(100, 16_000, count)),
        "kWh daily": np.sort(rng.uniform(5, 500, count)),
        "kWh/kW": np.sort(rng.uniform(20, 500, count)),
        "kWh/kW daily": np.sort(rng.uniform(1, 16, count)),
    }
    units = [str(rng.choice(list(limits)))] * count
    if rng.random() < 0.4:
        units = rng.choice(["kWh", "kWh/kW"], count).tolist()
    closed = [{"rate": rates[i], "max": limits[unit][i], "unit": unit} for i, unit in enumerate(units)]
    return [*closed, {"rate": rates[-1]}]


def random_tariff(seed):
    rng = np.random.default_rng(seed)
    record = SIMPLE | {"energyratestructure": [_random_tiers(rng)], "fixedchargefirstmeter": 30}
    record["flatdemandstructure"] = [[{"rate": int(rng.choice([0, 8])), "max": 15}, {"rate": 6}]]
    choices = [
        {"energyratestructure": [_random_tiers(rng), _random_tiers(rng)], "energyweekdayschedule": EVENINGS},
        {"mincharge": rng.uniform(500, 4000)},
        {"lookbackpercent": 0.8},
        {"flatdemandunit": "kW daily", "flatdemandstructure": [[{"rate": 0.3}]]},
        {
            "demandratestructure": [[{"rate": 0, "adj": float(rng.choice([0, -0.5]))}], [{"rate": 5}]],
            "demandweekdayschedule": EVENINGS,
            "demandweekendschedule": ALWAYS,
        },
    ]
    for terms in choices:
        record |= terms if rng.random() < 0.3 else {}
    return record
