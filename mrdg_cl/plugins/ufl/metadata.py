"""The check that a measure's metadata asks for nothing but an accurate integral, which is what every form gets."""

from typing import Any

from ufl.algorithms import estimate_total_polynomial_degree

from ...errors import SchemeWarning, warn
from .integrand import lowered
from .refusals import refuse

GAUSS_RULES = ("default", "auto", "canonical", "gauss-jacobi", "gauss_jacobi")
# These keys steer how other compilers generate code, and do not change what an integral means.
CODE_GENERATION_KEYS = (
    "representation",
    "optimize",
    "cpp_optimize",
    "precision",
    "mode",
    "estimated_polynomial_degree",
)


def check_metadata(integral: Any, space_degree: int) -> None:
    """Refuse metadata that changes the meaning of `integral`, and warn if it asks for reduced integration."""
    for key, value in integral.metadata().items():
        if key == "quadrature_degree":
            _warn_if_reduced(integral, value, space_degree)
        elif key in ("quadrature_rule", "quadrature_scheme"):
            if not (value is None or (isinstance(value, str) and value.lower() in GAUSS_RULES)):
                refuse(
                    integral.integrand(),
                    f"its measure asks for the rule {value!r}, and only Gauss rules are. Leave it out. A mass matrix "
                    "needs no lumping here, since the basis is orthonormal.",
                )
        elif key not in CODE_GENERATION_KEYS:
            refuse(integral.integrand(), f"its measure's metadata has the unknown key {key!r}. Leave it out.")


def _warn_if_reduced(integral: Any, degree: Any, space_degree: int) -> None:
    """Warn if `degree` is too low for the integrand and even for a mass matrix, as in reduced integration.

    A higher degree only limits the cost of an integral, and a negative one leaves the choice to the compiler.
    """
    if degree is None or degree == "auto":
        return
    if not hasattr(degree, "__index__"):
        refuse(integral.integrand(), f"its measure's quadrature_degree is {degree!r}. Give a whole number, or none.")
    points = degree // 2 + 1
    if degree < 0 or points > space_degree:
        return
    if estimate_total_polynomial_degree(lowered(integral.integrand())) >= 2 * points:
        warn(
            f"A measure has quadrature_degree = {degree}, but its integral is taken accurately all the same, so the "
            "result differs from that of reduced integration. If that is fine, leave the degree out.",
            SchemeWarning,
        )
