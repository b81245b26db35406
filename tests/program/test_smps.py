"""SMPS files, against answers worked by hand and against a direct model of generated problems."""

import itertools
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from hydroplan.errors import InputError
from hydroplan.program.smps import is_smps, read_smps
from hydroplan.program.stack import stack
from hydroplan.program.tree import expand
from hydroplan.solver.batch import OPTIMAL
from hydroplan.solver.highs import Lp

# Buy at 1 before demand is known, or at 3 after.
CORE = """NAME          shop
ROWS
 N  COST
 L  LIMIT
 G  NEED
COLUMNS
    EARLY     COST      1              LIMIT     1
    EARLY     NEED      1
    LATE      COST      3              NEED      1
RHS
    RHS       LIMIT     100            NEED      5
ENDATA
"""
TIME = """TIME          shop
PERIODS
    EARLY     LIMIT                    NOW
    LATE      NEED                     THEN
ENDATA
"""
STOCH = """STOCH         shop
INDEP         DISCRETE
    RHS       NEED      2              THEN      0.75
    RHS       NEED      10             THEN      0.25
ENDATA
"""
SHOP_COST = 2 + 0.25 * 3 * 8
CERTAIN = "STOCH\nENDATA\n"

# One purchase in each of three periods, at 1, 2 and 8, to meet one need at the end.
LONG_CORE = """NAME
ROWS
 N COST
 L R1
 L R2
 G NEED
COLUMNS
 X1 COST 1 R1 1
 X1 NEED 1
 X2 COST 2 R2 1
 X2 NEED 1
 X3 COST 8 NEED 1
RHS
 RHS R1 100 R2 100
ENDATA
"""
LONG_TIME = "TIME\nPERIODS LP\n X1 COST T1\n X2 R2 T2\n X3 NEED T3\nENDATA\n"


def stoch(body):
    return f"STOCH\n{body}\nENDATA\n"


def write(folder, core=CORE, time=TIME, stoch=STOCH):
    for name, text in {"p.cor": core, "p.tim": time, "p.sto": stoch}.items():
        (folder / name).write_bytes(text.encode("latin-1"))
    return folder


def optimum(path, **how):
    marked = read_smps(path)
    program = marked.program(**how)
    lp = Lp(stack(program, expand(program)).stage, integers=True)
    assert lp.run() == OPTIMAL
    return -lp.value if marked.maximise else lp.value


def with_sections(sections, core=CORE):
    return core.replace("ENDATA", sections + "\nENDATA")


@pytest.mark.parametrize(
    ("body", "cost"),
    [
        ("INDEP DISCRETE\n right NEED 2 .75\n right NEED 1.0D1 .25", SHOP_COST),
        ("INDEP DISCRETE ADD\n RHS NEED -3 .75\n RHS NEED 5 .25", SHOP_COST),
        ("INDEP DISCRETE MULTIPLY\n RHS NEED .4 .75\n RHS NEED 2 .25", SHOP_COST),
        ("INDEP DISCRETE\n RHS NEED 2 .75\n RHS NEED 10 .25\n RHS NEED 1000 0", SHOP_COST),
        ("BLOCKS DISCRETE\n BL B THEN .75\n RHS NEED 2\n BL B THEN .25\n RHS NEED 10", SHOP_COST),
        ("SCENARIOS\n SC A 'ROOT' .75 THEN\n RHS NEED 2\n SC B ROOT .25 THEN\n RHS NEED 10", SHOP_COST),
        ("SCENARIOS\n SC A ROOT .75 NOW\n RHS NEED 2\n SC B A .25 THEN\n RHS NEED 10", SHOP_COST),
        ("SCENARIOS\n SC A ROOT .75 NOW\n RHS NEED 2\n SC B ROOT .25 NOW\n RHS NEED 10", SHOP_COST),
        # Known before anything is bought.
        ("INDEP DISCRETE\n RHS NEED 2 NOW .75\n RHS NEED 10 NOW .25", 4),
        ("INDEP DISCRETE\n EARLY COST 1 .5\n EARLY COST 4 .5", 0.5 * 5 + 0.5 * 15),
        ("INDEP DISCRETE\n LATE COST 0.5 .5\n LATE COST 1 .5", 5 * 0.75),
        ("INDEP DISCRETE\n EARLY NEED 1 .5\n EARLY NEED .5 .5", 5 + 0.5 * 3 * 2.5),
        ("INDEP DISCRETE\n LO BND LATE 0 .5\n LO BND LATE 1 .5", 5 + 1.5),
        ("INDEP DISCRETE\n RHS COST -2 .5\n RHS COST -4 .5", 5 + 3),
        # The second outcome keeps the first one's cost, not the core's.
        ("BLOCKS\n BL B THEN .5\n RHS NEED 2\n LATE COST .5\n BL B THEN .5\n RHS NEED 10", 0.5 * 6),
        # Two pairs on one line.
        ("BLOCKS\n BL B THEN .5\n LATE NEED 6 COST 3\n BL B THEN .5\n LATE NEED 5", 0.5 * 2.5 + 0.5 * 3),
    ],
)
def test_random_data_by_hand(tmp_path, body, cost):
    assert optimum(write(tmp_path, stoch=stoch(body))) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("body", "cost"),
    [
        ("INDEP DISCRETE\n RHS NEED 2 .75\n RHS NEED 10 .25", 10),
        ("INDEP DISCRETE\n RHS NEED 2 T2 .75\n RHS NEED 10 T2 .25", 2 + 0.25 * 2 * 8),
        ("INDEP DISCRETE\n RHS NEED 2 T1 .75\n RHS NEED 10 T1 .25", 4),
        # A coefficient that the core lacks: 50 X1 + X2 = 100 meets X1 + X2 = 10.
        ("INDEP DISCRETE\n X1 R2 0 .5\n X1 R2 50 .5\n RHS NEED 10 1", 20 - 90 / 49),
        # C looks like B in the second period, where it is worth buying 8 for an even chance of needing them.
        (
            "SCENARIOS\n SC A ROOT .6 T2\n RHS NEED 2\n SC B A .2 T2\n SC C B .2 T3\n RHS NEED 10",
            2 + 0.4 * 2 * 8,
        ),
    ],
)
def test_what_is_known_when(tmp_path, body, cost):
    assert optimum(write(tmp_path, LONG_CORE, LONG_TIME, stoch(body))) == pytest.approx(cost)


def test_mean_data_and_one_scenario(tmp_path):
    write(tmp_path, stoch=stoch("SCENARIOS\n SC A ROOT .75 THEN\n RHS NEED 2\n SC B ROOT .25 THEN\n RHS NEED 10"))
    assert (optimum(tmp_path, mean=True), optimum(tmp_path, scenario="B")) == pytest.approx((4, 10))
    with pytest.raises(InputError, match=r"no scenario 'C'.*A, B"):
        optimum(tmp_path, scenario="C")


@pytest.mark.parametrize(
    ("lines", "lower", "upper", "integer"),
    [
        (" UP B LATE 4", 0, 4, False),
        (" UP LATE -4", -math.inf, -4, False),
        (" UP B LATE -4\n LO B LATE -9", -9, -4, False),
        (" UP B LATE 1e30", 0, math.inf, False),
        (" FX B LATE 2", 2, 2, False),
        (" FR B LATE", -math.inf, math.inf, False),
        (" MI LATE", -math.inf, math.inf, False),
        (" UP B LATE 4\n PL B LATE", 0, math.inf, False),
        (" BV B LATE", 0, 1, True),
        (" LI B LATE 2\n UI B LATE 7", 2, 7, True),
        (" UP B LATE 4\n UP OTHER LATE 5", 0, 4, False),
    ],
)
def test_bound_types(tmp_path, lines, lower, upper, integer):
    whole = read_smps(write(tmp_path, with_sections(f"BOUNDS\n{lines}"))).whole
    assert (whole.lower[1], whole.upper[1], whole.integer[1]) == (lower, upper, integer)


@pytest.mark.parametrize(
    ("sense", "width", "limits"), [("G", -2, (5, 7)), ("L", 2, (3, 5)), ("E", 2, (5, 7)), ("E", -2, (3, 5))]
)
def test_a_range_moves_with_its_right_side(tmp_path, sense, width, limits):
    core = with_sections(f"RANGES\n RNG NEED {width}").replace("G  NEED", f"{sense}  NEED")
    marked = read_smps(write(tmp_path, core))
    assert (marked.whole.row_lower[1], marked.whole.row_upper[1]) == limits
    assert marked.chances[0].factor.values.tolist() == [[limit + shift for limit in limits] for shift in (-3, 5)]


def test_random_range(tmp_path):
    """Where at most 5 + 1 may be bought, the rebate is earned on 6; else on 8."""
    core = with_sections("RANGES\n RNG NEED 2").replace("COST      3 ", "COST      -3")
    body = "INDEP DISCRETE\n RNG NEED 1 .5\n RNG NEED 3 .5"
    assert optimum(write(tmp_path, core, stoch=stoch(body))) == pytest.approx(-3 * 7)


def test_integers_constant_and_maximum(tmp_path):
    core = CORE.replace("    EARLY     COST      1 ", " M 'MARKER' 'INTORG'\n    EARLY     COST      -1")
    core = core.replace("    LATE      COST      3 ", " M 'MARKER' 'INTEND'\n    LATE      COST      -3")
    core = with_sections(" RHS COST -50", core).replace("ROWS", "OBJSENSE\n MAX\nROWS")
    need = stoch("INDEP DISCRETE\n RHS NEED 2.5 1")
    assert optimum(write(tmp_path, with_sections("BOUNDS\n PL B EARLY", core), stoch=need)) == pytest.approx(50 - 3)
    assert optimum(write(tmp_path, core, stoch=need)) == pytest.approx(50 - 1 - 3 * 1.5)
    assert "0 or 1" in read_smps(tmp_path).warnings[0]


def test_files_as_found_in_the_wild(tmp_path):
    (tmp_path / "a.CORE").write_bytes(b"* caf\xe9\r\n" + CORE.replace("    ", "\t").replace("\n", "\r\n").encode())
    (tmp_path / "b.time").write_text(TIME.replace("LIMIT", "COST"))
    (tmp_path / "c.stoch").write_text(
        STOCH.replace("STOCH", "NAME").replace("0.75", "0.750015").replace("25", "250005")
    )
    assert is_smps(tmp_path)
    assert not is_smps(tmp_path / "case.xlsx")
    assert optimum(tmp_path) == optimum(tmp_path / "a.CORE") == pytest.approx(SHOP_COST)


def test_names_with_spaces_in_fixed_columns(tmp_path):
    assert optimum(write(tmp_path, *(text.replace("NEED", "N ED") for text in (CORE, TIME, STOCH)))) == SHOP_COST


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r"(?m)^(?=\S)", "  "),
        (r"(?m)$(?<=\S)", "   $ buy 2"),
        (r"(?m)^(.+\n)", r"\1\1"),
        (r"(?m)^(?= )", "   * not 3\n  *a remark\n*RHS NEED 77\n$ nor this\n"),
        (r"\b(EARLY|NEED|THEN)\b", r"*\1"),
        (r"\b(EARLY|NEED|THEN|COST)\b", r"$\1"),
    ],
)
@pytest.mark.parametrize(
    "chances",
    [
        STOCH,
        stoch("BLOCKS DISCRETE\n BL B THEN .75\n RHS NEED 2\n BL B THEN .25\n RHS NEED 10"),
        stoch("SCENARIOS\n SC A ROOT .75 NOW\n RHS NEED 2\n SC B A .25 THEN\n RHS NEED 10"),
        stoch("INDEP DISCRETE\n RHS NEED 2 .75\n RHS NEED 10 .25"),
    ],
)
def test_files_as_other_programs_write_them(tmp_path, chances, pattern, replacement):
    files = [re.sub(pattern, replacement, text) for text in (CORE, TIME, chances)]
    assert optimum(write(tmp_path, *files)) == pytest.approx(SHOP_COST)


def test_like_outcomes_are_kept_and_a_missing_end_is_named(tmp_path):
    write(tmp_path, stoch="STOCH\nINDEP DISCRETE\n" + " RHS NEED 2 .25\n" * 3 + " RHS NEED 10 .25")
    assert optimum(tmp_path) == pytest.approx(SHOP_COST)
    assert "p.sto, line 6: the file ends without ENDATA" in read_smps(tmp_path).warnings[0]


def test_explicit_time_file(tmp_path):
    time = "TIME\nPERIODS EXPLICIT\n NOW\n THEN\nROWS\n NEED THEN\n LIMIT NOW\nCOLUMNS\n LATE THEN\n EARLY NOW\nENDATA"
    assert optimum(write(tmp_path, time=time)) == pytest.approx(SHOP_COST)


def test_a_core_file_picks_its_own_partners(tmp_path):
    write(tmp_path)
    (tmp_path / "other.sto").write_text(CERTAIN)
    assert (optimum(tmp_path / "p.cor"), optimum(tmp_path / "other.sto")) == pytest.approx((SHOP_COST, 5))
    with pytest.raises(InputError, match=r"several stoch files: other\.sto, p\.sto"):
        read_smps(tmp_path)


def test_independent_factors_are_never_listed(tmp_path):
    rows = range(300)
    core = "ROWS\n N C\n" + "".join(f" G R{k}\n" for k in rows) + "COLUMNS\n X C 1\n"
    core += "".join(f" Y R{k} 1\n" for k in rows) + "ENDATA"
    body = "INDEP DISCRETE\n" + "\n".join(f" RHS R{k} {value} .5" for k in rows for value in (1, 2))
    program = read_smps(write(tmp_path, core, "PERIODS\n X C A\n Y R0 B\nENDATA", stoch(body))).program()
    assert (len(program.nodes), program.path_count) == (2, 2**300)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("core", "RHS\n", "QUADOBJ\n", "p.cor, line 10: the section QUADOBJ is not supported"),
        ("core", "LATE      COST      3", "LATE      COST      3,5", "p.cor, line 9: '3,5' is not a number"),
        ("core", "EARLY     NEED      1", "EARLY     NEED      nan", "p.cor, line 8: 'nan' is not a number"),
        ("core", "EARLY     NEED ", "EARLY     NEEDS", "p.cor, line 8: there is no row 'NEEDS'. Did you mean 'NEED'"),
        ("core", "EARLY     NEED      1", "EARLY LIMIT 2", "p.cor, line 8: this number was given before"),
        ("core", "ENDATA", "BOUNDS\n UP B LATE 4\n UP B LATE 5", "p.cor, line 14: this bound was given before"),
        ("core", "NEED      5", "NEED      1e30", "p.cor, line 11: 1e30 counts as infinite"),
        ("core", "ENDATA", "BOUNDS\n SC B LATE 4\nENDATA", "p.cor, line 13: the bound type 'SC' is not supported"),
        ("time", "LATE      NEED", "EARLY     NEED", "p.tim, line 4: this period starts before"),
        ("stoch", "DISCRETE", "NORMAL", "p.sto, line 2: INDEP NORMAL is not supported"),
        ("stoch", "INDEP", "CHANCE", "p.sto, line 2: the section CHANCE is not supported"),
        ("stoch", "0.25", "0.5", "(p.sto, line 3) sum to 1.25"),
        ("stoch", "RHS       NEED      10", "LAET      NEED      10", "p.sto, line 4: there is no column"),
        ("stoch", "THEN      0.25", "LATER     0.25", "p.sto, line 4: there is no period 'LATER'"),
        ("stoch", "NEED ", "LIMIT", "p.sto, line 4: this number is needed in period NOW"),
        ("stoch", "ENDATA", "BLOCKS\n BL B THEN 1\n RHS NEED 3\nENDATA", "(p.sto, line 6) set the right side"),
        ("stoch", "ENDATA", "SCENARIOS\n SC A B 1 THEN\nENDATA", "p.sto, line 6: there is no earlier scenario 'B'"),
    ],
)
def test_errors_name_file_and_line(tmp_path, file, old, new, message):
    texts = {"core": CORE, "time": TIME, "stoch": STOCH}
    with pytest.raises(InputError, match=re.escape(message)):
        read_smps(write(tmp_path, **texts | {file: texts[file].replace(old, new)})).program()


def generated(seed, stages, form):
    """Row t asks that a[t] x[t-1] + x[t] ≥ b[t], at a cost c[t] x[t]. Returns the files, and the optimum from a
    model with a variable for each history.
    """
    rng = np.random.default_rng(seed)
    options = []
    for stage in range(stages):
        count = rng.integers(1, 4) if stage else 1
        probability = rng.dirichlet(np.full(count, 3)).tolist()
        options.append([(probability[k], *rng.integers(1, 9, 3).tolist()) for k in range(count)])

    def data(stage, option):
        _, a, b, c = option
        return [f" RHS R{stage} {b}", f" X{stage} COST {c}", *[f" X{stage - 1} R{stage} {a}"] * (stage > 0)]

    core = ["NAME", "ROWS", " N COST", *(f" G R{t}" for t in range(stages)), "COLUMNS"]
    core += [f" X{t} R{t} 1 COST {options[0][0][3]}" for t in range(stages)] + ["RHS", data(0, options[0][0])[0]]
    time = ["TIME", "PERIODS", *(f" X{t} R{t} T{t}" for t in range(stages))]
    paths = list(itertools.product(*(range(len(own)) for own in options)))
    body = [f"{form} DISCRETE"]
    if form == "BLOCKS":
        for t in range(1, stages):
            body += [line for option in options[t] for line in (f" BL B{t} T{t} {option[0]}", *data(t, option))]
    else:
        for k, path in enumerate(paths):
            branch = next(t for t in range(stages) if path[t] != paths[k - 1][t]) if k else 0
            probability = math.prod(options[t][path[t]][0] for t in range(stages))
            body.append(f" SC S{k} {f'S{k - 1}' if k else 'ROOT'} {min(probability, 1)} T{branch}")
            body += [line for t in range(branch, stages) for line in data(t, options[t][path[t]])]

    histories = list(dict.fromkeys(path[: t + 1] for path in paths for t in range(stages)))
    matrix, sides, costs = np.eye(len(histories)), [], []
    for row, history in enumerate(histories):
        _, a, b, c = options[len(history) - 1][history[-1]]
        if len(history) > 1:
            matrix[row, histories.index(history[:-1])] = a
        sides.append(b)
        costs.append(c * math.prod(options[t][k][0] for t, k in enumerate(history)))
    files = ["\n".join([*lines, "ENDATA\n"]) for lines in (core, time, ["STOCH", *body])]
    return files, linprog(costs, -matrix, -np.array(sides)).fun


PROBLEMS = st.tuples(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from(["BLOCKS", "SCENARIOS"]))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(PROBLEMS)
def test_generated_problems_match_a_direct_model(tmp_path_factory, problem):
    files, cost = generated(*problem)
    assert optimum(write(tmp_path_factory.mktemp("smps"), *files)) == pytest.approx(cost)


WORDS = (
    "ROWS COLUMNS RHS RANGES BOUNDS ENDATA INDEP BLOCKS BL SC ROOT UP FX BV N E X0 X1 R0 R1 COST T0 T1 0 -1 1e30 nan"
)
DAMAGE = st.tuples(
    st.integers(0, 2),
    st.integers(0, 10**4),
    st.sampled_from(["drop line", "repeat line", "cut", "unindent", "drop word", "swap word", "add word"]),
    st.sampled_from(WORDS.split()) | st.text(st.characters(codec="latin-1"), max_size=4),
)


def damaged(text, place, kind, word):
    lines = text.split("\n")
    at = place % len(lines)
    words = lines[at].split(" ")
    before, own, *after = words[: place % 7 % len(words)], *words[place % 7 % len(words) :]
    lines[at : None if kind == "cut" else at + 1] = {
        "drop line": [],
        "cut": [],
        "repeat line": [lines[at]] * 2,
        "unindent": [lines[at].lstrip()],
        "drop word": [" ".join([*before, *after])],
        "swap word": [" ".join([*before, word, *after])],
        "add word": [" ".join([*before, own, word, *after])],
    }[kind]
    return "\n".join(lines)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(PROBLEMS | st.none(), st.lists(DAMAGE, min_size=1, max_size=2))
def test_damaged_files_are_read_soundly_or_refused_by_line(tmp_path_factory, problem, damages):
    files = (
        generated(*problem)[0] if problem else [with_sections("RANGES\n R NEED 9\nBOUNDS\n UP B LATE 9"), TIME, STOCH]
    )
    for file, *damage in damages:
        files[file] = damaged(files[file], *damage)
    folder = tmp_path_factory.getbasetemp() / "damaged"
    folder.mkdir(exist_ok=True)
    try:
        program, refusal = read_smps(write(folder, *files)).program(), None
    except InputError as error:
        refusal = str(error)
    if refusal:
        assert re.search(r"p\.(cor|tim|sto), line \d+", refusal)
    else:
        tree = expand(program)
        assert tree.reach[-1].sum() == pytest.approx(1)
        assert not np.isnan(stack(program, tree).stage.data).any()
