! Local predictions, for likelihoods and for cross-validation. Sites count from 1.

!> Each block ends with its target, after the sites found at each limit in turn. If none is, any other stands in.
subroutine vecchia_blocks(n, d, leaves, e, m, levels, width, sites, labels, boxes, lowest, places, points, targets, &
                          centres, holes, limits, wanted, blocks)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_conditioning, only: add_nearest
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves, e, m, levels, width
  integer, intent(in) :: n, d, leaves, e, m, levels, width
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(in) :: places(e, n), points(d, m), centres(e, m), holes(m)
  integer, intent(in) :: targets(m), limits(levels, m), wanted(levels)
  integer, intent(inout) :: blocks(width, m)
  integer :: p, level, filled

  do p = 1, m
    filled = 0
    do level = 1, levels
      call add_nearest(view_tree(n, d, leaves, sites, labels, boxes, lowest), points(:, p), limits(level, p), places, &
                       targets(p), centres(:, p), holes(p), wanted(level), blocks(:, p), filled)
    end do
    blocks(filled + 1:, p) = 0
    blocks(width, p) = targets(p)
    if (filled == 0) blocks(1, p) = 1 + mod(targets(p), n)
  end do
end subroutine vecchia_blocks

subroutine vecchia_predict(n, d, k, bins, width, m, family, tables, sites, values, nuggets, blocks, sloped, &
                           deviations, innovations, by_nugget, by_exponent, by_map, status)
  use strewn_kinds, only: wp
  use strewn_term_loops, only: predict_terms
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, k, bins, width, m
  integer, intent(in) :: n, d, k, bins, width, m, family, blocks(width, m), sloped
  real(wp), intent(in) :: tables(10, bins, 2), sites(d, n), values(k, n), nuggets(n)
  real(wp), intent(inout) :: deviations(m), innovations(k, m)
  real(wp), intent(out) :: by_nugget(k + 1), by_exponent(k + 1), by_map(d, d, k + 1)
  integer, intent(out) :: status

  call predict_terms(family, tables, sites, values, nuggets, blocks, sloped == 1, deviations, innovations, by_nugget, &
                     by_exponent, by_map, status)
end subroutine vecchia_predict

subroutine vecchia_exact(n, d, k, bins, family, tables, sites, values, nuggets, deviations, innovations, by_nugget, &
                         by_exponent, by_map, status)
  use strewn_kinds, only: wp
  use strewn_likelihood_loops, only: predict_in_turn
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, k, bins
  integer, intent(in) :: n, d, k, bins, family
  real(wp), intent(in) :: tables(10, bins, 2), sites(n, d), values(k, n), nuggets(n)
  real(wp), intent(out) :: deviations(n - 1), innovations(k, n - 1)
  real(wp), intent(out) :: by_nugget(k + 1), by_exponent(k + 1), by_map(d, d, k + 1)
  integer, intent(out) :: status

  call predict_in_turn(family, tables, n - 1, sites, values, nuggets, deviations, innovations, by_nugget, &
                       by_exponent, by_map, status)
end subroutine vecchia_exact
