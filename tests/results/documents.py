"""Made-up result documents, for testing how results are stored and shown."""

import numpy as np

AWKWARD_NAMES = ["<b>x</b>", "$a_1$", "[red]", "_hidden", "{{ 7*7 }}", 'a&b "c"']


def estimate(main, total=None, error=0.01):
    total = main if total is None else total

    def intervals(values):
        return [None if value is None else [value - error, value + error] for value in values]

    return {
        "main": list(main),
        "mainInterval": intervals(main),
        "total": list(total),
        "totalInterval": intervals(total),
    }


def output(name, main, total=None, error=0.01, **more):
    has_indices = any(value is not None for value in main)
    return {
        "name": name,
        "mean": 7.5,
        "variance": 4.0 if has_indices else 0.0,
        "samplesUsed": 1000,
        "method": "pce" if has_indices else None,
        **estimate(main, total, error),
        **more,
    }


def curve(name, trend):
    shapes = {"rising": [1, 2, 4], "falling": [4, 2, 1], "mixed": [1, 4, 1], "flat": [2, 2, 2]}
    if trend == "categories":
        return {"input": name, "x": ["sand", "clay", "rock"], "mean": [1, 4, 2], "trend": trend}
    return {"input": name, "x": [0.0, 0.5, 1.0], "mean": shapes[trend], "trend": trend}


def document(inputs, outputs, *, dependent=(), singles=None, **more):
    singles = singles or dict.fromkeys(name for group in inputs for name in group.split(","))
    return {
        "formatVersion": 1,
        "status": "ok",
        "engine": {"name": "simcenter-gsa", "version": "0.1.0"},
        "settings": {"method": "auto", "seed": 0, "confidenceLevel": 0.95},
        "samples": 1000,
        "tables": [],
        "inputs": list(inputs),
        "inputLaw": {
            "marginals": [{"name": n, "source": "fitted", "family": "normal"} for n in singles],
            "dependence": [
                {"inputs": list(names), "kind": "gaussian-copula", "source": "fitted"}
                for names in dependent
            ],
        },
        "outputs": outputs,
        "aggregated": [],
        "warnings": [],
        **more,
    }


def scalar(inputs=("a", "b", "c", "d", "e", "f"), name="y"):
    """One output with every optional part."""
    main, total = [0.2, 0.4, 0.1, 0.05, 0.0, 0.0], [0.45, 0.4, 0.1, 0.05, 0.25, 0.0]
    pairs = [[None if i == j else 0.25 * ({i, j} == {0, 4}) for j in range(6)] for i in range(6)]
    trends = ["rising", "falling", "mixed", "categories", "flat", "flat"]
    shapley = estimate([0.325, 0.4, 0.1, 0.05, 0.125, 0.0])
    poor = {**estimate([0.1] * 6, error=0.2), "trusted": False, "heldOutError": 0.6}
    entry = output(
        name,
        main,
        total,
        reason="It has the smallest estimated error.",
        shapley=shapley["main"],
        shapleyInterval=shapley["mainInterval"],
        secondOrder=pairs,
        fixable=[inputs[5]],
        curves=[curve(*pair) for pair in zip(inputs, trends, strict=True)],
        routes={
            "gmm": {**poor, "components": {"main": [1] * 6, "total": [3] * 6}},
            "pce": {**estimate(main, total), "trusted": True, "terms": 12, "degree": 4},
        },
        skippedRoutes={"mc": "The table is no pick-and-freeze design."},
    )
    warning = {"code": "failed-runs", "message": f"3 runs of {name} failed."}
    return document(inputs, [entry], warnings=[warning])


def field(length, inputs=("a", "b"), name="stress"):
    """y(t) = t a + t^2 b for t from 0 to 3: a leads up to t = 1, and t = 0 has no indices."""
    rest = [0.0] * (len(inputs) - 2)
    components = [output(f"{name}_1", [None] * len(inputs), field=name)]
    for step, t in enumerate(np.linspace(0, 3, length).tolist()[1:], 2):
        shares = [1 / (1 + t**2), t**2 / (1 + t**2), *rest]
        components.append(output(f"{name}_{step}", shares, field=name, variance=t**2 + t**4))
    whole = output(name, [0.16, 0.84, *rest], length=length)
    return document(inputs, components, aggregated=[whole])


def many(input_count, output_count):
    shares = np.random.default_rng(0).dirichlet([0.3] * input_count, output_count).tolist()
    outputs = [output(f"y{n}", row) for n, row in enumerate(shares, 1)]
    return document([f"x{n}" for n in range(1, input_count + 1)], outputs)


def event(of, probability, *, side="above", limit=4.0, **more):
    interval = None if probability is None else [0.75 * probability, min(1.3 * probability, 1)]
    entry = output(f"{of} {'>' if side == 'above' else '<'} {limit:g}", [0.1, 0.02, 0.0])
    return {
        **entry,
        **estimate([0.1, 0.02, 0.0], [0.97, 0.85, 0.3], error=0.03),
        **{"output": of, side: limit, "runsBeyond": 7},
        **{"probability": probability, "probabilityInterval": interval},
        **more,
    }


def limit_state(inputs=("load", "span", "soil"), name="drift", runs=150):
    """y = 2 a + b, plus 0.5 on clay, with an event and all else that a study can add."""
    rng = np.random.default_rng(0)
    a, b, is_clay = rng.normal(size=runs), rng.normal(size=runs), rng.random(runs) < 0.5
    y = 2 * a + b + 0.5 * is_clay
    counts, edges = np.histogram(y, 20)
    x = np.linspace(-2.5, 2.5, 11)

    def curves(*means):
        trends, xs = ("rising", "rising", "categories"), (x.tolist(), x.tolist(), ["sand", "clay"])
        return [
            {"input": each, "x": list(at), "mean": np.ravel(mean).tolist(), "trend": trend}
            for each, at, mean, trend in zip(inputs, xs, means, trends, strict=True)
        ]

    delta = estimate([0.52, 0.17, 0.04])
    columns = a.tolist(), b.tolist(), np.where(is_clay, "clay", "sand").tolist()
    entry = output(
        name,
        [0.79, 0.198, 0.012],
        error=0.017,
        mean=0.25,
        delta=delta["main"],
        deltaInterval=delta["mainInterval"],
        fixable=[],
        runsToHalveIntervals=4000,
        advice="Declaring the distributions would narrow the intervals most.",
        errorParts={"sampling": 0.24, "remainder": 0.05, "inputLaw": 0.7, "integration": 0.01},
        check={"passed": True, "failures": []},
        undetermined=[],
        underLaw={
            **{"mean": 0.9, "meanInterval": [0.85, 0.95]},
            **{"stdDev": 1.5, "stdDevInterval": [1.4, 1.6]},
        },
        curves=curves(2 * x + 0.25, x + 0.25, [0, 0.5]),
        histogram={"edges": edges.tolist(), "counts": counts.tolist()},
        runs={
            "output": y.tolist(),
            "predicted": (y + rng.normal(0, 0.2, runs)).tolist(),
            "inputs": dict(zip(inputs, columns, strict=True)),
        },
        routes={"pce": estimate([0.79, 0.198, 0.012]), "later": estimate([0.8, 0.2, 0.0])},
    )
    along = curves(np.exp(2 * x - 6), np.exp(x - 5), [0.004, 0.0098])
    errors = {32: None, 64: 0.11, 128: 0.05, 256: 0.03, 1000: 0.017}
    found = document(
        inputs,
        [entry],
        singles=inputs,
        groups=[[each] for each in inputs],
        events=[event(name, 0.0069, curves=along)],
        structure={
            "description": "The table holds 500 points, each run on both soils.",
            "distinctRuns": 1000,
            "units": [{"inputs": list(inputs[:2]), "count": 500}],
        },
        study={
            "targetError": 0.02,
            "batches": [{"runs": n, "estimatedError": error} for n, error in errors.items()],
            "stopped": "target",
            "runsForTarget": None,
            "reusedAfterChange": 64,
        },
    )
    found["inputLaw"]["outsideRuns"] = 0.03
    return found


def text_outcome(shares=(("valid", 0.69), ("failed", 0.31))):
    along = {"input": "a", "x": [0, 0.5, 1], "mean": [0, 0.2, 0.9], "trend": "rising"}
    labels = [
        output(f"status={label}", [0.6, 0.2], [0.8, 0.4], field="status", mean=p, curves=[along])
        for label, p in shares
    ]
    whole = output(
        "status",
        [0.6, 0.2],
        [0.8, 0.4],
        length=len(labels),
        categorical=True,
        recognised="The output is a flag with a sharp boundary.",
    )
    return document("ab", labels, aggregated=[whole])
