! SHEPPACK's fits and cells. Values are in the tree's order; radii and coefficients are in the caller's.

subroutine sheppack_valid(method, d, n, n_fit, n_blend, per_axis, valid)
  use strewn_shepard_polynomial_fits, only: valid_counts
  implicit none
  integer, intent(in) :: method, d, n, n_fit, n_blend, per_axis
  integer, intent(out) :: valid

  valid = merge(1, 0, valid_counts(method, d, n, n_fit, n_blend, per_axis))
end subroutine sheppack_valid

subroutine sheppack_cells(n, d, cells, method, nodes, per_axis, corner, side, heads, next)
  use strewn_kinds, only: wp
  use strewn_shepard_cells, only: link_cells
  use strewn_shepard_polynomial_fits, only: grid_over
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, cells
  integer, intent(in) :: n, d, cells, method, per_axis
  real(wp), intent(in) :: nodes(n, d), corner(d), side(d)
  integer, intent(inout) :: heads(cells), next(n)

  call link_cells(grid_over(method, per_axis, corner, side), nodes, heads, next)
end subroutine sheppack_cells

!> The nodes in the cells within reach of some points, or a count of -1. `reversed` heads have the last axis fastest.
subroutine sheppack_near(n, d, m, cells, per_axis, corner, side, heads, reversed, next, points, reach, room, found, &
                         count)
  use strewn_kinds, only: wp
  use strewn_shepard_cells, only: nodes_near
  use strewn_shepard_polynomial_fits, only: grid_over, method_qshep2
  implicit none
  !f2py intent(hide) :: n, d, m, cells
  integer, intent(in) :: n, d, m, cells, per_axis, reversed, room
  real(wp), intent(in) :: points(d, m), corner(d), side(d), reach
  integer, intent(in) :: heads(cells), next(n)
  integer, intent(out) :: found(room), count
  integer :: i

  count = 0
  do i = 1, m
    call nodes_near(grid_over(method_qshep2, per_axis, corner, side), heads, reversed /= 0, next, points(:, i), reach, &
                    found, count)
    if (count < 0) return
  end do
  found(:count) = found(:count) - 1
end subroutine sheppack_near

subroutine sheppack_polynomials(n, d, leaves, length, sites, labels, boxes, lowest, values, method, per_axis, corner, &
                                side, n_fit, n_blend, first, last, radii, coefficients, failure, status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_shepard_polynomial_fits, only: fit_polynomials, grid_over
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves, length
  integer, intent(in) :: n, d, leaves, length, method, per_axis, n_fit, n_blend, first, last
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(in) :: values(1, n), corner(d), side(d)
  real(wp), intent(inout) :: radii(n), coefficients(length, n)
  integer, intent(inout) :: failure(2)
  integer, intent(out) :: status

  call fit_polynomials(method, view_tree(n, d, leaves, sites, labels, boxes, lowest), values, &
                       grid_over(method, per_axis, corner, side), n_fit, n_blend, first, last, radii, coefficients, &
                       failure, status)
end subroutine sheppack_polynomials

subroutine sheppack_planes(n, d, leaves, sites, labels, boxes, lowest, values, robust, first, last, radii, slopes, &
                           warning, status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_shepard_linear_fits, only: fit_planes
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves
  integer, intent(in) :: n, d, leaves, robust, first, last
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(in) :: values(1, n)
  real(wp), intent(inout) :: radii(n), slopes(d, n)
  integer, intent(out) :: warning(2), status

  call fit_planes(view_tree(n, d, leaves, sites, labels, boxes, lowest), values, robust /= 0, first, last, radii, &
                  slopes, warning, status)
end subroutine sheppack_planes

subroutine sheppack_ripple_width(d, n, width)
  use strewn_shepard_linear_fits, only: ripple_width
  implicit none
  integer, intent(in) :: d, n
  integer, intent(out) :: width

  width = ripple_width(d, n)
end subroutine sheppack_ripple_width

subroutine sheppack_ripple(n, d, leaves, width, sites, labels, boxes, lowest, values, table, first, last, radii, &
                           slopes, warning, status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_shepard_linear_fits, only: fit_ripple
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves, width
  integer, intent(in) :: n, d, leaves, width, first, last
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(in) :: values(1, n)
  integer, intent(in) :: table(width, n)
  real(wp), intent(inout) :: radii(n), slopes(d, n)
  integer, intent(out) :: warning(2), status

  call fit_ripple(view_tree(n, d, leaves, sites, labels, boxes, lowest), values, table, first, last, radii, slopes, &
                  warning, status)
end subroutine sheppack_ripple

subroutine sheppack_cap_radii(n, d, leaves, sites, labels, boxes, lowest, radii)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_shepard_linear_fits, only: cap_radii
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves
  integer, intent(in) :: n, d, leaves
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(inout) :: radii(n)

  call cap_radii(view_tree(n, d, leaves, sites, labels, boxes, lowest), radii)
end subroutine sheppack_cap_radii
