"""strewn.gcvpack's interface, served by the Fortran 77 program, which is started afresh for each call.

Every matrix has spare rows and every array a spare entry, all of which must come back as they went in.
"""

import subprocess
from types import SimpleNamespace

import numpy as np
from strewn import gcvpack

UNSET = -7
SIZES = ["lda", "ldb", "ldc", "ldtbl", "ldcaux", "n", "dim", "m", "ndesb", "ncov1", "ncov2", "npar", "nnull"]
SIZES += ["ntbl", "job", "tau"]
ARRAYS = ["sgpvt", "a", "b", "c", "dcaux", "y", "adiag", "coef", "svals", "tbl", "lamlim", "dout", "auxtbl"]
SPARE_ROWS = {"a": 3, "b": 2, "c": 1, "tbl": 4}


def unset(*shape):
    return np.full(shape, float(UNSET))


def padded(name, array):
    if name in SPARE_ROWS:
        array = np.vstack([array, unset(SPARE_ROWS[name], array.shape[1])])
    return np.append(array.ravel(order="F"), UNSET)


def cut(array, length):
    assert np.all(array[length:] == UNSET)
    return array[:length]


class Relinked:
    def __init__(self, executable, **overrides):
        self.executable = executable
        self.overrides = overrides

    def run(self, driver, **given):
        arrays = {name: unset(0, 0) if given.get(name) is None else np.asarray(given[name]) for name in ARRAYS}
        strides = {f"ld{name}": len(arrays[name]) + spare for name, spare in SPARE_ROWS.items()}
        sizes = {**strides, "ldcaux": arrays["dcaux"].size, **given, **self.overrides}
        flat = {name: padded(name, array) for name, array in arrays.items()}
        lines = [driver, " ".join(str(sizes.get(name, 0)) for name in SIZES)]
        lines += [" ".join(f"{number:.17g}" for number in [len(array), *array.tolist()]) for array in flat.values()]
        text = subprocess.check_output([self.executable], input="\n".join(lines) + "\n", text=True, timeout=60)

        numbers = np.array(text.split(), dtype=float)
        info, nnull, npsing, *iout = numbers[:8].astype(int)
        normk_at = 8 + len(flat["sgpvt"])
        out = SimpleNamespace(info=info, nnull=nnull, npsing=npsing, iout=np.array(iout), normk=numbers[normk_at])
        pieces = np.split(np.delete(numbers, normk_at)[8:], np.cumsum([len(array) for array in flat.values()]))
        for (name, array), piece in zip(arrays.items(), pieces, strict=False):
            piece = cut(piece, len(piece) - 1)
            if name in SPARE_ROWS:
                piece = cut(piece.reshape((strides[f"ld{name}"], array.shape[1]), order="F"), len(array))
            setattr(out, name, piece.reshape(array.shape, order="F"))
            if info > 0 and name != "sgpvt":
                np.testing.assert_array_equal(getattr(out, name), array)
        return out

    def fit(self, driver, result, y, ntbl, adiag, lamlim, job, **given):
        hat, mse = (job // (10 if driver == "dtpss" else 1) // place % 10 for place in (1, 100))
        adiag = unset(len(y) * hat) if adiag is None else adiag
        lamlim = unset(2) if lamlim is None else lamlim
        room = {"tbl": unset(max(ntbl, 0), 3), "auxtbl": unset(3, 3), "dout": unset(5)}
        room |= {"coef": unset(2 * len(y) + given.get("npar", 0)), "svals": unset(len(y))}
        out = self.run(driver, n=len(y), y=y, ntbl=ntbl, adiag=adiag, lamlim=lamlim, job=job, **room, **given)
        if out.info > 0:
            return result(*[None] * (len(result._fields) - 1), out.info)
        if not hat:
            np.testing.assert_array_equal(out.adiag, adiag)
            out.adiag = None
        if not mse:
            for table in (out.tbl, out.auxtbl):
                cut(table.T, 2)
                table[:, 2] = np.nan
        out.dout = cut(out.dout, 5 if driver in ("dtpss", "dsnsm") else 4)
        out.iout = cut(out.iout, {"dgcv": 0, "dsnsm": 3}.get(driver, 4))
        out.coef = cut(out.coef, given["npar"] if driver == "dgcv" else out.iout[1])
        out.svals = cut(out.svals, 0 if driver == "dgcv" else out.iout[0])
        if len(out.iout) == 4:
            out.des, out.s = out.a[: out.iout[3]], out.b[: out.iout[3]]
        return result(*(getattr(out, name) for name in result._fields))

    def spline(self, driver, result, des, m, y, s=None, ncov1=0, ntbl=100, adiag=None, lamlim=None, job=0):
        s = unset(len(des), 0) if s is None else s
        ncov1 = s.shape[1] if driver == "dtpss" else ncov1
        model = {"a": des, "dim": des.shape[1], "m": m, "b": s, "ncov1": ncov1, "ncov2": s.shape[1] - ncov1}
        return self.fit(driver, result, y, ntbl, adiag, lamlim, job, **model)

    def dtpss(self, *arguments, **named):
        return self.spline("dtpss", gcvpack.DtpssResult, *arguments, **named)

    def dptpss(self, *arguments, **named):
        return self.spline("dptpss", gcvpack.DptpssResult, *arguments, **named)

    def dpred(self, pdes, m, desb, coef, ps=None):
        ncov = 0 if ps is None else ps.shape[1]
        sizes = {"n": len(pdes), "dim": pdes.shape[1], "ndesb": len(desb), "npar": len(coef)}
        sizes |= {"ncov1": ncov // 2, "ncov2": ncov - ncov // 2}
        out = self.run("dpred", a=pdes, b=ps, c=desb, m=m, coef=coef, y=unset(len(pdes)), **sizes)
        return gcvpack.DpredResult(None if out.info else out.y, out.info)

    def dsnsm(self, x, y, sigma, nnull, adiag=None, tau=1.0, lamlim=None, ntbl=100, job=0):
        model = {"a": x, "b": sigma, "npar": len(sigma), "nnull": nnull, "tau": tau}
        return self.fit("dsnsm", gcvpack.DsnsmResult, y, ntbl, adiag, lamlim, job, **model)

    def ddcom(self, x, sigma, nnull, tau=1.0, job=0):
        n, npar = x.shape
        room = {"sgpvt": unset(npar), "svals": unset(npar - nnull)}
        room["dcaux"] = unset((npar - nnull) ** 2 + 2 * npar - nnull)
        out = self.run("ddcom", a=x, b=sigma, n=n, npar=npar, nnull=nnull, tau=tau, job=job, **room)
        out.svals = cut(out.svals, max(out.npsing, 0))
        return out

    def dgcv(self, dec, y, adiag=None, lamlim=None, ntbl=100, job=0):
        carried = {name: getattr(dec, name) for name in ("a", "b", "sgpvt", "dcaux", "nnull")}
        return self.fit("dgcv", gcvpack.DgcvResult, y, ntbl, adiag, lamlim, job, npar=len(dec.b), **carried)
