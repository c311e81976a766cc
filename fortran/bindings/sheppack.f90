! SHEPPACK's fits and cells. Values are in the tree's order; radii and coefficients are in the caller's.

subroutine sheppack_valid(method, d, n, n_fit, n_blend, per_axis, valid)
  use strewn_sheppack_polynomial_fits, only: valid_counts
  implicit none
  integer, intent(in) :: method, d, n, n_fit, n_blend, per_axis
  integer, intent(out) :: valid

  valid = merge(1, 0, valid_counts(method, d, n, n_fit, n_blend, per_axis))
end subroutine sheppack_valid

subroutine sheppack_cells(n, d, cells, method, nodes, per_axis, corner, side, heads, next)
  use strewn_kinds, only: wp
  use strewn_shepard_cells, only: link_cells
  use strewn_sheppack_polynomial_fits, only: grid_over
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, cells
  integer, intent(in) :: n, d, cells, method, per_axis
  real(wp), intent(in) :: nodes(n, d), corner(d), side(d)
  integer, intent(inout) :: heads(cells), next(n)

  call link_cells(grid_over(method, per_axis, corner, side), nodes, heads, next)
end subroutine sheppack_cells

!> Evaluates points one by one through the caller's cells, until that has cost more than a tree would.
!> x, y, z and f are the memory that strided arrays span; with `axis_step`, x holds all the coordinates.
subroutine sheppack_through_cells(n, d, m, cells, nx, ny, nz, nf, na, x, x_step, y, y_step, z, z_step, axis_step, f, &
                                  f_step, radii, a, by_term, degree, per_axis, corner, side, heads, reversed, next, &
                                  rmax, points, width, results, codes, done, status)
  use strewn_kinds, only: wp, i8
  use strewn_shepard_reaching, only: node_layout
  use strewn_shepard_one_point, only: polynomial_point
  use strewn_sheppack_polynomial_fits, only: grid_over, method_qshep2
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, m, cells, nx, ny, nz, nf, na
  integer, intent(in) :: n, d, m, cells, nx, ny, nz, nf, na, x_step, y_step, z_step, axis_step, f_step
  integer, intent(in) :: by_term, degree, per_axis, reversed, width
  real(wp), intent(in) :: x(nx), y(ny), z(nz), f(nf), radii(n), a(na)
  real(wp), intent(in) :: points(d, m), corner(d), side(d), rmax
  integer, intent(in) :: heads(cells), next(n)
  real(wp), intent(out) :: results(width, m)
  integer, intent(out) :: codes(m), done, status
  type(node_layout) :: layout
  integer(i8) :: spent
  integer :: cost

  layout = node_layout(degree, [x_step, y_step, z_step], axis_step, na/n, 1)
  if (by_term /= 0) layout = node_layout(degree, layout%steps, axis_step, 1, n)
  spent = 0
  do done = 0, m - 1
    call polynomial_point(layout, x, y(1 + min(1, d - 1)*axis_step), z(1 + min(2, d - 1)*axis_step), f(::f_step), &
                          radii, a, grid_over(method_qshep2, per_axis, corner, side), heads, reversed /= 0, next, &
                          rmax, points(:, done + 1), results(:, done + 1), codes(done + 1), cost, status)
    spent = spent + cost
    if (status /= 0 .or. spent > 8_i8*n) return
  end do
end subroutine sheppack_through_cells

subroutine sheppack_polynomials(n, d, leaves, length, sites, labels, boxes, lowest, values, method, per_axis, corner, &
                                side, n_fit, n_blend, first, last, radii, coefficients, failure, status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_sheppack_polynomial_fits, only: fit_polynomials, grid_over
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
  use strewn_sheppack_linear_fits, only: fit_planes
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
  use strewn_sheppack_linear_fits, only: ripple_width
  implicit none
  integer, intent(in) :: d, n
  integer, intent(out) :: width

  width = ripple_width(d, n)
end subroutine sheppack_ripple_width

subroutine sheppack_ripple(n, d, leaves, width, sites, labels, boxes, lowest, values, table, first, last, radii, &
                           slopes, warning, status)
  use strewn_kinds, only: wp
  use strewn_search_tree, only: view_tree
  use strewn_sheppack_linear_fits, only: fit_ripple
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
  use strewn_sheppack_linear_fits, only: cap_radii
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, leaves
  integer, intent(in) :: n, d, leaves
  real(wp), intent(in), target :: sites(n, d), boxes(4, d, leaves)
  integer, intent(in), target :: labels(n), lowest(2*leaves)
  real(wp), intent(inout) :: radii(n)

  call cap_radii(view_tree(n, d, leaves, sites, labels, boxes, lowest), radii)
end subroutine sheppack_cap_radii
