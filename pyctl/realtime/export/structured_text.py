"""PID loops and their decoupler as an IEC 61131-3 Structured Text function block."""

from string import Template

import numpy as np

from pyctl.arrays import Array
from pyctl.errors import InputError
from pyctl.realtime.export.loops import (
    MEANINGS,
    NO_LIMIT,
    Loops,
    describe,
    identifier,
    number,
    wrap,
)

_SMALLEST = 1e-37  # matiec refuses a literal that underflows in single precision, too

_BLOCK = """\
(*
$heading
*)
FUNCTION_BLOCK $name
VAR_INPUT
    automatic : BOOL; (* While FALSE, each mv follows its manual value *)
$inputs
END_VAR
VAR_OUTPUT
    running : BOOL; (* The loops have taken over *)
$outputs
END_VAR
VAR CONSTANT
    FINITE : LREAL := $finite; (* No good reading is larger, and NaN compares FALSE *)
$constants
END_VAR
VAR
    pv, sp, mv : ARRAY[0..$loop] OF LREAL;
    good : ARRAY[0..$loop] OF BOOL;
    measurement, setpoint : ARRAY[0..$loop] OF LREAL; (* After the lag *)
    d_term, demand : ARRAY[0..$loop] OF LREAL;
    applied : ARRAY[0..$loop] OF LREAL; (* What became of the demand *)
    rise, shift, deviation, unfiltered, kick, effort : LREAL;
    i : DINT;
${memory}END_VAR

$read

IF NOT (automatic AND running) THEN
    (* Follow the manual values. Take over from them once all readings are good. *)
$follow
    running := automatic;
    FOR i := 0 TO $loop DO
        running := running AND good[i] AND (ABS(mv[i]) < FINITE);
        measurement[i] := pv[i];
        setpoint[i] := sp[i];
        d_term[i] := 0.0;
        demand[i] := mv[i];
        applied[i] := mv[i];
    END_FOR;
${clear}END_IF;

IF running THEN
    FOR i := 0 TO $loop DO
        (* A loop with a bad reading holds its demand. *)
        IF good[i] THEN
            rise := LAG_RATE[i] * (pv[i] - measurement[i]);
            shift := LAG_RATE[i] * (sp[i] - setpoint[i]);
            measurement[i] := measurement[i] + rise;
            setpoint[i] := setpoint[i] + shift;
            deviation := setpoint[i] - measurement[i];
            unfiltered := DERIVATIVE_GAIN[i] * (D_WEIGHT[i] * shift - rise);
            kick := DERIVATIVE_RATE[i] * (unfiltered - d_term[i]);
            d_term[i] := d_term[i] + kick;
            effort := P_WEIGHT[i] * shift - rise + RESET_RATE[i] * deviation + kick;
            (* The last term is reset feedback, which prevents windup. *)
            demand[i] := demand[i]
                + (GAIN[i] * effort + TRACKING_RATE[i] * (applied[i] - demand[i]));
        END_IF;
    END_FOR;
${apply}END_IF;

$write
END_FUNCTION_BLOCK
"""

_MEMORY = """\
    origin : ARRAY[0..$loop] OF LREAL; (* The inputs at the takeover *)
    passed, wanted : ARRAY[0..$loop] OF LREAL; (* Into and out of the decoupler *)
    x, x_next : ARRAY[0..$state] OF LREAL; (* The decoupler's state *)
    w : ARRAY[0..$tap] OF LREAL;
    past : ARRAY[0..$row, 0..$loop] OF LREAL; (* A ring of demands, less origin *)
    newest : DINT; (* The present row of the ring *)
    corrected : DINT; (* The loop that came first to its limit *)
    j, attempt, chosen : DINT;
    total : LREAL;
"""

_CLEAR = """\
    FOR i := 0 TO $loop DO
        origin[i] := mv[i];
        FOR j := 0 TO $row DO
            past[j, i] := 0.0;
        END_FOR;
    END_FOR;
    FOR i := 0 TO $state DO
        x[i] := 0.0;
    END_FOR;
    corrected := 0;
"""

_DIRECT = """\
    FOR i := 0 TO $loop DO
        mv[i] := LIMIT(LOW_LIMIT[i], demand[i], HIGH_LIMIT[i]);
        applied[i] := mv[i];
    END_FOR;
"""

_DECOUPLED = """\
    FOR i := 0 TO $loop DO
        passed[i] := demand[i];
    END_FOR;

    FOR attempt := 1 TO 2 DO
        (* The inputs that the demands call for: origin + C x + D w. *)
        FOR i := 0 TO $loop DO
            past[newest, i] := passed[i] - origin[i];
        END_FOR;
        FOR j := 0 TO $tap DO
            w[j] := past[(newest + $history - TAP_AGE[j]) MOD $history, TAP_LOOP[j]];
        END_FOR;
        chosen := -1;
        FOR i := 0 TO $loop DO
            total := 0.0;
            FOR j := 0 TO $state DO
                total := total + MATRIX_C[i, j] * x[j];
            END_FOR;
            FOR j := 0 TO $tap DO
                total := total + MATRIX_D[i, j] * w[j];
            END_FOR;
            wanted[i] := origin[i] + total;
            mv[i] := LIMIT(LOW_LIMIT[i], wanted[i], HIGH_LIMIT[i]);
            IF (mv[i] <> wanted[i]) AND ((chosen < 0) OR (i = corrected)) THEN
                chosen := i;
            END_IF;
        END_FOR;
        IF (chosen < 0) OR (attempt = 2) THEN
            EXIT;
        END_IF;
        (* Try again without what a limit cuts off, for one loop only: to correct
           more is to invert the decoupler, which may be unstable. *)
        corrected := chosen;
        passed[chosen] := passed[chosen] + (mv[chosen] - wanted[chosen]);
    END_FOR;
    FOR i := 0 TO $loop DO
        applied[i] := passed[i] + mv[i] - wanted[i];
    END_FOR;

    (* Take the decoupler to the next sample: x = A x + B w. *)
    FOR i := 0 TO $state DO
        x_next[i] := 0.0;
        FOR j := 0 TO $state DO
            x_next[i] := x_next[i] + MATRIX_A[i, j] * x[j];
        END_FOR;
        FOR j := 0 TO $tap DO
            x_next[i] := x_next[i] + MATRIX_B[i, j] * w[j];
        END_FOR;
    END_FOR;
    FOR i := 0 TO $state DO
        x[i] := x_next[i];
    END_FOR;
    newest := (newest + 1) MOD $history;
"""


def _literals(key: str, values: Array) -> str:
    """Return a row of the constant `key`, with zero for what is too small to write."""
    small = np.abs(values) < _SMALLEST
    # Any other term is added to larger ones, but a gain of zero would open its loop.
    lost = (np.abs(values) > NO_LIMIT) | (small & (values != 0) & (key == "GAIN"))
    if lost.any():
        raise InputError(
            f"{key} has the value {values[lost][0]:g}, which not every compiler of "
            "Structured Text can read. Give the model other units, or export only C."
        )
    return ", ".join(map(number, np.where(small, 0.0, values)))


def _constants(loops: Loops) -> str:
    lines = []
    for key, values in loops.settings.items():
        row = _literals(key, values)
        lines += [
            f"    (* {MEANINGS[key]} *)",
            f"    {key} : ARRAY[0..{len(values) - 1}] OF LREAL := [{row}];",
        ]
    if loops.decoupler:
        lines += [
            "    (* The decoupler, by the trapezoidal rule. Each entry of its input w",
            "       is a tap: the demand of one loop, as it was some samples ago. *)",
        ]
        columns = zip(*loops.decoupler.taps, strict=True)
        for key, taps in zip(("TAP_LOOP", "TAP_AGE"), columns, strict=True):
            lines += [f"    {key} : ARRAY[0..{len(taps) - 1}] OF DINT := {list(taps)};"]
    for key, matrix in loops.matrices.items():
        shape = ", ".join(f"0..{length - 1}" for length in matrix.shape)
        rows = ",\n".join(wrap(_literals(key, row), 8) for row in matrix)
        lines += [f"    {key} : ARRAY[{shape}] OF LREAL := [", rows, "    ];"]
    return "\n".join(lines)


def st_files(loops: Loops) -> dict[str, str]:
    """Return the function block, by file name."""
    inputs, outputs, read, follow, write = [], [], [], [], []
    for i, (y, u) in enumerate(zip(loops.outputs, loops.inputs, strict=True)):
        held, moved = (f"{i + 1}{identifier(v.name)}" for v in (y, u))
        inputs += [
            f"    pv{held} : LREAL; (* Measured: {describe(y)} *)",
            f"    sp{held} : LREAL; (* Its set point *)",
            f"    bad{held} : BOOL; (* The measurement is not to be trusted *)",
            f"    manual{moved} : LREAL; (* Where the input stands in manual *)",
        ]
        outputs += [f"    mv{moved} : LREAL; (* To the plant: {describe(u)} *)"]
        read += [
            f"pv[{i}] := pv{held};",
            f"sp[{i}] := sp{held};",
            f"good[{i}] := (NOT bad{held}) AND (ABS(pv[{i}]) < FINITE) "
            f"AND (ABS(sp[{i}]) < FINITE);",
        ]
        follow += [f"    mv[{i}] := manual{moved};"]
        write += [f"mv{moved} := mv[{i}];"]

    sizes = loops.sizes
    ends = {"loop": "LOOPS", "state": "STATES", "tap": "TAPS", "row": "HISTORY"}
    fields = {k: str(sizes[size] - 1) for k, size in ends.items() if size in sizes}
    parts = {"memory": "", "clear": "", "apply": _DIRECT}
    if loops.decoupler:
        fields["history"] = str(sizes["HISTORY"])
        parts = {"memory": _MEMORY, "clear": _CLEAR, "apply": _DECOUPLED}
    block = Template(_BLOCK).substitute(
        fields
        | {key: Template(part).substitute(fields) for key, part in parts.items()},
        name=loops.name,
        finite=number(NO_LIMIT),
        heading="\n".join(f"    {line}" for line in loops.heading),
        constants=_constants(loops),
        inputs="\n".join(inputs),
        outputs="\n".join(outputs),
        read="\n".join(read),
        follow="\n".join(follow),
        write="\n".join(write),
    )
    return {f"{loops.name}.st": block}
