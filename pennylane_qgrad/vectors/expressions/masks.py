"""Moving a product's masks into its factors, so that no padding is multiplied.

The padding of ``np.diff(x)`` holds the jump from the last entry to the first, which on a fine grid
is far larger than any true difference. A power of the differences would be lost in the rounding of
that jump's power, if the mask came last.
"""

from .expression import Expression, Factor, Group, Product


def with_masks_inside(n: int, product: Product) -> Product:
    """The same product, with its masks applied to each factor that is a sum."""
    masks = [factor for factor in product if factor.is_mask]
    others = [factor for factor in product if not factor.is_mask]
    if not masks or len(others) < 2 or not any(isinstance(f.source, Group) for f in others):
        return product
    mask = Expression.of(n, *masks)

    def masked(factor: Factor) -> Factor:
        if not isinstance(group := factor.source, Group):
            return factor
        # One mask serves a whole sum, unless its own terms multiply differences.
        is_nested = group.differences > 1
        whole = group.expression.rolled(factor.rolls) if is_nested else Expression.of(n, factor)
        return Factor(Group(whole.times(mask)))

    return tuple(sorted(map(masked, others)))
