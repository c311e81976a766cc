"""What scikit-learn asks of a regressor. It is imported only by calls that come from it, or are meant for it."""

import copy
import functools
import inspect
import sys
from typing import TYPE_CHECKING, Any

from strewn._base.errors import InputError, NotFittedError

if TYPE_CHECKING:
    from sklearn.utils.metadata_routing import MetadataRequest
    from typing_extensions import Self

_ROUTED = ("fit", "predict", "score")


def not_fitted_error() -> type[NotFittedError]:
    """Also scikit-learn's error of that name, where scikit-learn is in use."""
    theirs = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", None)
    return NotFittedError if theirs is None else _joined_with(theirs)


@functools.cache
def _joined_with(theirs: type) -> type[NotFittedError]:
    return type("NotFittedError", (NotFittedError, theirs), {})


class Regressor:
    _estimator_type = "regressor"  # for scikit-learn before 1.6
    _metadata_request: Any  # its ``clone`` copies this name

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True, multi_output=True), regressor_tags=RegressorTags())

    def get_metadata_routing(self) -> "MetadataRequest":
        """For scikit-learn's metadata routing: which further arguments each method wants.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRequest
            A copy.

        Examples
        --------
        >>> import strewn
        >>> strewn.ThinPlateSpline().get_metadata_routing().fit.requests["covariates"]
        True
        """
        if "_metadata_request" in self.__dict__:
            return copy.deepcopy(self._metadata_request)
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=type(self).__name__)
        for method in _ROUTED:
            for name in self._metadata(method):
                getattr(request, method).add_request(param=name, alias=name == "covariates" or None)
        return request

    def set_fit_request(self, **wanted: bool | str | None) -> "Self":
        """Ask scikit-learn's routing for arguments of ``fit``, as by ``sample_weight=True``; return the model.

        Returns
        -------
        Model
            The model itself.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline().set_fit_request(sample_weight=True)
        >>> model.get_metadata_routing().fit.requests["sample_weight"]
        True
        """
        return self._request("fit", wanted)

    def set_predict_request(self, **wanted: bool | str | None) -> "Self":
        """As ``set_fit_request``, for ``predict``.

        Returns
        -------
        Model
            The model itself.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline().set_predict_request(return_std=True)
        >>> model.get_metadata_routing().predict.requests["return_std"]
        True
        """
        return self._request("predict", wanted)

    def set_score_request(self, **wanted: bool | str | None) -> "Self":
        """As ``set_fit_request``, for ``score``.

        Returns
        -------
        Model
            The model itself.

        Examples
        --------
        >>> import strewn
        >>> model = strewn.ThinPlateSpline().set_score_request(sample_weight=True)
        >>> model.get_metadata_routing().score.requests["sample_weight"]
        True
        """
        return self._request("score", wanted)

    def _metadata(self, method: str) -> list[str]:
        parameters = inspect.signature(getattr(self, method)).parameters.values()
        return [each.name for each in parameters if each.default is not each.empty]

    def _request(self, method: str, wanted: dict[str, Any]) -> Any:
        if unknown := wanted.keys() - self._metadata(method):
            raise InputError(f"{type(self).__name__}.{method} has no argument {min(unknown)!r} to ask for")
        request = self.get_metadata_routing()
        for name, alias in wanted.items():
            getattr(request, method).add_request(param=name, alias=alias)
        self._metadata_request = request
        return self
