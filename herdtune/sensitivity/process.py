"""A Gaussian process made for variance decomposition.

Each variable has a kernel k of its own, a weighted sum over the functions of its `Basis`. The
process's kernel is a sum of these, for the main effects, plus a product of terms 1 + t k, for the
interactions of every order. So a variable can act alone, in company or not at all, and be smooth
or rough, whatever the others do. Equation numbers are from Rasmussen and Williams (2006).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from herdtune._typing import FloatArray, IntArray
from herdtune.models.cholesky import Cholesky
from herdtune.sensitivity.basis import Basis

#: Normal priors, as (mean, standard deviation), of each variable's settings. They are the logs of
#: its main effect's variance and of t, the logit of the ratio in which the variance falls from one
#: degree to the next, and the log of the cosines' weight.
MAIN, JOINT, DECAY, ROUGH = (-5.0, 3.0), (-3.5, 2.5), (-2.0, 1.5), (-6.0, 3.0)
#: The same for the logs of the product's variance and of the noise's, and for the logit of where
#: the cosines' spectrum lies between that of a jump and that of a kink.
PRODUCT, NOISE, KINKED = (0.0, 2.0), (-8.0, 4.0), (0.0, 1.5)
#: Where the search for the settings starts: with a model that is flexible and admits to noise.
START, SHARED_START = (-3.0, -2.5, -0.7, -3.0), (0.0, -4.0, 0.0)
#: No setting goes further from its prior's mean than so many standard deviations.
REACH = 3.5
#: The steps of one descent, the most restarts, and the log of t that a restart gives its pair.
STEPS, RESTARTS, RESTART_JOINT = 50, 3, 0.0
#: The least noise, as a share of the kernel's variance.
JITTER = 1e-8


class Process:
    """A model of one output whose variance is about 1.

    *Features* are a list with each basis's functions at some points.
    """

    def __init__(self, bases: Sequence[Basis]) -> None:
        self._bases = bases
        priors = np.array([MAIN, JOINT, DECAY, ROUGH] * len(bases) + [PRODUCT, NOISE, KINKED])
        self._centre, self._spread = priors.T
        self._settings = np.array([*START * len(bases), *SHARED_START])

    def tune(self, features: list[FloatArray], targets: FloatArray) -> None:
        """Find the most probable settings of the kernel.

        Among many variables a descent can switch off two that interact, and no gradient leads back
        to them. So it is restarted for as long as the residuals point to such a pair.
        """
        best = self._descend(self._settings, features, targets)
        for _ in range(RESTARTS):
            pair = self._missed_pair(best.x, features, targets)
            if pair is None:
                break
            start = best.x.copy()
            joint = start[:-3].reshape(-1, 4)[:, 1]
            joint[pair] = np.maximum(joint[pair], RESTART_JOINT)
            other = self._descend(start, features, targets)
            gain, best = best.fun - other.fun, min(best, other, key=lambda found: found.fun)
            if gain < 1:
                break
        self._settings = best.x

    def _descend(self, start: FloatArray, features: list[FloatArray], targets: FloatArray) -> Any:
        reach = REACH * self._spread
        return minimize(
            self._loss,
            start,
            args=(features, targets),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([self._centre - reach, self._centre + reach]),
            options={"maxfun": STEPS, "ftol": 1e-4},
        )

    def _missed_pair(
        self, settings: FloatArray, features: list[FloatArray], targets: FloatArray
    ) -> list[int] | None:
        """Find two variables whose first functions' product explains more than chance would."""
        self._use(settings)
        factor = self._factorised(self._covariance(features)[0])
        weights = factor.solve(targets)
        leading = np.hstack([own[:, :2] for own in features])
        owners = np.repeat(np.arange(len(features)), [min(own.shape[1], 2) for own in features])
        pairs = np.argwhere(owners[:, None] < owners)
        if not len(pairs):
            return None
        links = np.abs(leading.T @ (weights[:, None] * leading))[*pairs.T]
        tried = np.argsort(-links)[: len(targets)]
        products = leading[:, pairs[tried]].prod(axis=2)
        variances = (factor.whiten(products) ** 2).sum(axis=0)
        scores = links[tried] ** 2 / (variances + 1e-300)  # By chance each is chi-squared.
        if scores.max() < 2 * np.log(len(pairs)) + 2:
            return None
        return list(owners[pairs[tried[scores.argmax()]]])

    def learn(self, features: list[FloatArray], targets: FloatArray) -> None:
        """Condition on some points, with the settings as they are."""
        self._use(self._settings)
        covariance, _ = self._covariance(features)
        self._weights = self._factorised(covariance).solve(targets)
        self._known = [(own * s).T for own, s in zip(features, self._spectra, strict=True)]

    def predict(self, features: list[FloatArray]) -> FloatArray:
        """Return the expected output at some points."""
        mains, terms = self._parts(features)
        return mains.sum(axis=0) + terms.prod(axis=0) @ (self._product * self._weights)

    def predict_crossed(
        self, a: list[FloatArray], b: list[FloatArray], both: bool, groups: Sequence[IntArray]
    ) -> FloatArray:
        """Return the expected outputs of Saltelli's sample, shaped (base row, place).

        The places are a, then a with each group of variables in turn from b, the reverse if `both`,
        and b. Changing only a group's terms of the product saves a factor of their number.
        """
        weights, sides = self._product * self._weights, []
        parts = self._parts(a), self._parts(b)
        for side, ((mains, terms), (new_mains, new_terms)) in enumerate([parts, parts[::-1]]):
            main, product = mains.sum(axis=0), terms.prod(axis=0)
            sides.append([main + product @ weights])
            for group in groups if both or not side else ():
                changed = product
                for i in group:
                    changed = changed / terms[i] * new_terms[i]
                sides[-1].append(
                    main + (new_mains[group] - mains[group]).sum(axis=0) + changed @ weights
                )
        return np.column_stack([*sides[0], *sides[1][1:], sides[1][0]])

    def _parts(self, features: list[FloatArray]) -> tuple[FloatArray, FloatArray]:
        """Return each variable's main effect, and its term of the product with each known point."""
        mains = np.empty((len(features), len(features[0])))
        terms = np.empty((*mains.shape, len(self._weights)))
        for i, (own, known) in enumerate(zip(features, self._known, strict=True)):
            mains[i] = own @ (known @ self._weights) * self._main[i]
            np.matmul(own * self._share[i], known, out=terms[i])
            terms[i] += 1 - self._share[i]
        return mains, terms

    def _use(self, settings: FloatArray) -> None:
        """Derive the kernel from its settings. A term is divided by 1 + t, to have a mean of 1."""
        main, joint, decay, rough = settings[:-3].reshape(-1, 4).T
        self._main, self._share = np.exp(main), expit(joint)
        self._product, self._noise = np.exp(settings[-3:-1])
        self._decay, self._kinked = expit(decay), expit(settings[-1])
        self._spectra = []
        for basis, ratio, weight in zip(self._bases, self._decay, np.exp(rough), strict=True):
            cosines = weight * basis.waves ** (-2 - 2 * self._kinked)
            spectrum = np.append(ratio ** (basis.degrees - 1), cosines)
            self._spectra.append(spectrum / (spectrum.sum() or 1.0))

    def _covariance(
        self, features: list[FloatArray], terms: list[FloatArray] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return the kernel's matrix and its product part, whose terms go into `terms`."""
        covariance = np.zeros((len(features[0]),) * 2)
        product = np.full_like(covariance, self._product)
        for i, (own, spectrum) in enumerate(zip(features, self._spectra, strict=True)):
            term = (own * (spectrum * self._share[i])) @ own.T
            covariance += self._main[i] / self._share[i] * term
            term += 1 - self._share[i]
            product *= term
            if terms is not None:
                terms.append(term)
        return covariance + product, product

    def _factorised(self, covariance: FloatArray) -> Cholesky:
        np.fill_diagonal(covariance, covariance.diagonal() * (1 + JITTER) + self._noise)
        return Cholesky(covariance)

    def _loss(
        self, settings: FloatArray, features: list[FloatArray], targets: FloatArray
    ) -> tuple[float, FloatArray]:
        """Return the negative log posterior of the settings, and its gradient."""
        self._use(settings)
        terms: list[FloatArray] = []
        covariance, product = self._covariance(features, terms)
        factor = self._factorised(covariance)
        weights = factor.solve(targets)
        loss = targets @ weights / 2 + factor.half_log_determinant  # Eq. 5.8
        slope = factor.slope(weights)
        product *= slope

        gradient, by_kinked = [], 0.0
        for i, (basis, own, spectrum) in enumerate(
            zip(self._bases, features, self._spectra, strict=True)
        ):
            share, smooth = self._share[i], len(basis.degrees)
            others = product / terms[i]
            alone = np.einsum("ij,ij->j", own, slope @ own) * spectrum * self._main[i]
            joint = np.einsum("ij,ij->j", own, others @ own) * spectrum
            by_spectrum = alone + share * joint
            by_spectrum -= by_spectrum.sum() * spectrum  # It is normalised.
            gradient += [
                alone.sum(),
                (joint.sum() - others.sum()) * share * (1 - share),
                by_spectrum[:smooth] @ (basis.degrees - 1) * (1 - self._decay[i]),
                by_spectrum[smooth:].sum(),
            ]
            by_kinked -= 2 * by_spectrum[smooth:] @ np.log(basis.waves)
        by_kinked *= self._kinked * (1 - self._kinked)
        gradient += [product.sum(), slope.trace() * self._noise, by_kinked]
        surprise = (settings - self._centre) / self._spread
        return loss + surprise @ surprise / 2, gradient + surprise / self._spread
