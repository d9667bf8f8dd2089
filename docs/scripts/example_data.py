"""Simulate the data sets of "Find your design": python docs/scripts/example_data.py."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[2] / "nparfactorial" / "datasets"
AGREEMENT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
rng = np.random.default_rng(11)


def crossing(**levels: Iterable[object]) -> pd.DataFrame:
    return pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)


def whole(values: object) -> np.ndarray:
    return np.round(np.asarray(values)).astype(int)


def varieties() -> pd.DataFrame:
    data = crossing(block=[1, 2, 3, 4], variety=list("ABCDE"))
    gain = data["variety"].map({"A": 0, "B": 0.1, "C": 0.5, "D": 1, "E": 1.6})
    return data.assign(tonnes=(5 + gain + 0.3 * data["block"] + rng.normal(0, 0.35, 20)).round(1))


def irrigation() -> pd.DataFrame:
    data = crossing(block=[1, 2, 3, 4], water=["dry", "wet"], variety=list("ABC"))
    gain = 1.2 * (data["water"] == "wet") + data["variety"].map({"A": 0, "B": 0.3, "C": 0.9})
    noise = rng.normal(0, 0.25, 8).repeat(3) + rng.normal(0, 0.3, 24)
    return data.assign(tonnes=(4 + gain + 0.2 * data["block"] + noise).round(1))


def crossover() -> pd.DataFrame:
    data = crossing(patient=range(1, 13), period=[1, 2])
    data["sequence"] = np.where(data["patient"] <= 6, "AB", "BA")
    data["drug"] = np.where(data["period"] == 1, data["sequence"].str[0], data["sequence"].str[1])
    noise = 12 * rng.normal(size=12).repeat(2) + 6 * rng.normal(size=24)
    return data.assign(pain=whole(50 - 9 * (data["drug"] == "B") - 2 * data["period"] + noise))


def mice() -> pd.DataFrame:
    genotype = np.repeat(["wt", "ko"], 6)
    il6 = 20 * np.exp(0.9 * (genotype == "ko") + rng.normal(0, 0.4, 12))
    return pd.DataFrame({"genotype": genotype, "il6": il6.round(1)})


def pressure() -> pd.DataFrame:
    before = rng.normal(150, 12, 14)
    after = before - 8 + rng.normal(0, 6, 14)
    return pd.DataFrame({"patient": range(1, 15), "before": whole(before), "after": whole(after)})


def square() -> pd.DataFrame:
    data = crossing(row=range(1, 6), column=range(1, 6))
    spray = (data["row"] + 2 * data["column"]) % 5
    data["spray"] = np.array(["none", "A", "B", "C", "D"])[spray]
    mean = np.array([40, 36, 22, 18, 33])[spray] * np.exp(0.08 * (data["row"] - 3))
    return data.assign(aphids=rng.poisson(mean))


def litters() -> pd.DataFrame:
    litter = np.repeat(np.arange(1, 13), rng.integers(4, 9, 12))
    diet = np.where(litter <= 6, "chow", "fat")
    noise = rng.normal(0, 0.7, 13)[litter] + rng.normal(0, 0.6, len(litter))
    grams = 9 + 1.5 * (diet == "fat") + noise
    return pd.DataFrame({"litter": litter, "diet": diet, "grams": grams.round(1)})


def tanks() -> pd.DataFrame:
    data = crossing(feed=["algae", "fishmeal", "soy"], tank=range(1, 5), fish=range(1, 7))
    gain = data["feed"].map({"algae": 0, "fishmeal": 12, "soy": 2})
    return data.assign(mm=whole(80 + gain + rng.normal(0, 4, 12).repeat(6) + rng.normal(0, 6, 72)))


def centres() -> pd.DataFrame:
    data = crossing(centre=range(1, 7), arm=["placebo", "drug"], copy=range(8)).drop(columns="copy")
    noise = rng.normal(0, 1, 7)[data["centre"]] + rng.normal(0, 1.8, len(data))
    return data.assign(pain=whole(5 - 1.2 * (data["arm"] == "drug") + noise).clip(0, 10))


def smokers() -> pd.DataFrame:
    age = rng.uniform(25, 75, 120)
    sex = rng.choice(["f", "m"], 120)
    smokes = rng.uniform(size=120) < (90 - age) / 100
    litres = 4.6 - 0.03 * age + 0.7 * (sex == "m") - 0.35 * smokes + rng.normal(0, 0.35, 120)
    smoker = np.where(smokes, "yes", "no")
    return pd.DataFrame({"smoker": smoker, "age": whole(age), "sex": sex, "fev": litres.round(2)})


def survey() -> pd.DataFrame:
    data = pd.DataFrame({"course": np.repeat(["classroom", "online"], 40)})
    mood = rng.normal(0, 0.7, 80)
    for item, drop in {"clear": 0.1, "useful": 0, "enjoyable": 1}.items():
        score = 2.6 + mood - drop * (data["course"] == "online") + rng.normal(0, 0.8, 80)
        data[item] = np.array(AGREEMENT)[whole(score).clip(0, 4)]
    return data


def genes() -> pd.DataFrame:
    arm = np.repeat(["sham", "treated"], 12)
    means = 20 * np.where((arm == "treated")[:, None] & (np.arange(200) < 15), 1.6, 1)
    counts = pd.DataFrame(rng.poisson(means), columns=[f"gene_{j}" for j in range(1, 201)])
    return pd.concat([pd.Series(arm, name="arm"), counts], axis=1)


if __name__ == "__main__":
    for make in (
        varieties,
        irrigation,
        crossover,
        mice,
        pressure,
        square,
        litters,
        tanks,
        centres,
        smokers,
        survey,
        genes,
    ):
        make().to_csv(FOLDER / f"{make.__name__}.csv", index=False, lineterminator="\n")
