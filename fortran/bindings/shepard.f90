! The Shepard model's fit, and the evaluation that it shares with SHEPPACK.

subroutine shepard_fit(n, d, leaves, sides, length, sites, labels, boxes, lowest, values, degree, method, n_fit, &
                       n_blend, first, last, radii, coefficients, counts, status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_shepard_model_fits, only: fit_model
  use strewn_shepard_terms, only: term_count
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves, sides, length
  integer, intent(in) :: n, d, leaves, sides, length, degree, method, n_fit, n_blend, first, last
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(in) :: values(sides, n)
  real(wp), intent(inout) :: radii(n), coefficients(length, sides, n)
  integer, intent(out) :: counts(2), status

  call fit_model(view_tree(n, d, leaves, sites, labels, boxes, lowest), values, degree, method, n_fit, n_blend, &
                  first, last, radii, coefficients(:term_count(d, degree), :, :), counts, status)
end subroutine shepard_fit

!> The squared radii of the tree's sites, for the search.
subroutine shepard_reach(n, style, radii, site_reach)
  use strewn_kinds, only: wp
  use strewn_shepard_evaluation, only: reach_of
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n, style
  real(wp), intent(in) :: radii(n)
  real(wp), intent(out) :: site_reach(n)

  site_reach = reach_of(style, radii)
end subroutine shepard_reach

!> f2py takes no empty arrays, so for degree 0 the coefficients are a dummy of length 1.
subroutine shepard_evaluate(n, d, leaves, sides, length, m, width, sites, labels, boxes, lowest, site_reach, &
                            node_reach, style, degree, radii, values, coefficients, overall, points, results, codes, &
                            status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_shepard_evaluation, only: interpolant, evaluate
  use strewn_shepard_terms, only: term_count
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves, sides, length, m, width
  integer, intent(in) :: n, d, leaves, sides, length, m, width, style, degree
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(in) :: site_reach(n), node_reach(2*leaves), points(d, m)
  real(wp), intent(in), target :: radii(n), values(sides, n), coefficients(length, sides, n), overall(sides)
  real(wp), intent(inout) :: results(sides, width, m)
  integer, intent(out) :: codes(m), status
  type(interpolant) :: surface

  surface = interpolant(style, degree, radii, values, coefficients, overall)
  surface%coefficients(1:term_count(d, degree), 1:sides, 1:n) => coefficients
  call evaluate(view_tree(n, d, leaves, sites, labels, boxes, lowest), site_reach, node_reach, surface, points, &
                results, codes, status)
end subroutine shepard_evaluate

subroutine shepard_evaluate_plainly(n, d, length, m, sites, labels, style, degree, radii, values, coefficients, &
                                    points, width, results, codes, status)
  use strewn_kinds, only: wp
  use strewn_shepard_evaluation, only: interpolant, evaluate_plainly
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, length, m
  integer, intent(in) :: n, d, length, m, width, style, degree
  integer, intent(in) :: labels(n)
  real(wp), intent(in), target :: sites(n, d), radii(n), values(n), coefficients(length, n)
  real(wp), intent(in) :: points(d, m)
  real(wp), intent(out), target :: results(width, m)
  integer, intent(out) :: codes(m), status
  real(wp), pointer, contiguous :: jets(:, :, :)
  type(interpolant) :: surface

  surface%style = style
  surface%degree = degree
  surface%radii => radii
  surface%values(1:1, 1:n) => values
  surface%coefficients(1:length, 1:1, 1:n) => coefficients
  jets(1:1, 1:width, 1:m) => results
  call evaluate_plainly(sites, labels, surface, points, jets, codes, status)
end subroutine shepard_evaluate_plainly
