! The natural-neighbour spline: its penalty, for the rows first to last, and its surface.

subroutine natural_limits(n, order, sites, loads, limits, status)
  use strewn_kinds, only: wp
  use strewn_natural_penalty, only: stiffness_limits
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n, order(n)
  real(wp), intent(in) :: sites(2, n), loads(n)
  real(wp), intent(out) :: limits(n)
  integer, intent(out) :: status

  call stiffness_limits(n, order, sites, loads, limits, status)
end subroutine natural_limits

subroutine natural_smoothing_blocks(n, entries, first, last, sites, starts, columns, weights, limits, loads, blocks)
  use strewn_kinds, only: wp
  use strewn_natural_penalty, only: smoothing_blocks
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, entries
  integer, intent(in) :: n, entries, first, last, starts(n + 1), columns(entries)
  real(wp), intent(in) :: sites(2, n), weights(entries), limits(n), loads(n)
  real(wp), intent(inout) :: blocks(3, 3, entries)

  call smoothing_blocks(first, last, starts, columns, weights, sites, limits, loads, blocks)
end subroutine natural_smoothing_blocks

subroutine natural_interpolation_blocks(n, entries, first, last, sites, starts, columns, weights, blocks)
  use strewn_kinds, only: wp
  use strewn_natural_penalty, only: interpolation_blocks
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, entries
  integer, intent(in) :: n, entries, first, last, starts(n + 1), columns(entries)
  real(wp), intent(in) :: sites(2, n), weights(entries)
  real(wp), intent(inout) :: blocks(2, 2, entries)

  call interpolation_blocks(first, last, starts, columns, weights, sites, blocks)
end subroutine natural_interpolation_blocks

subroutine natural_forces(n, entries, k, first, last, sites, starts, columns, weights, limits, jets, forces, roughness)
  use strewn_kinds, only: wp
  use strewn_natural_penalty, only: apply_penalty
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, entries, k
  integer, intent(in) :: n, entries, k, first, last, starts(n + 1), columns(entries)
  real(wp), intent(in) :: sites(2, n), weights(entries), limits(n), jets(k, 3, n)
  real(wp), intent(inout) :: forces(k, 3, n)
  real(wp), intent(out) :: roughness(k)

  call apply_penalty(first, last, k, starts, columns, weights, sites, limits, jets, forces, roughness)
end subroutine natural_forces

!> The surface's values (width 1) or gradients (width 2).
subroutine natural_interpolant(n, m, k, width, count, points, links, leaving, centres, sides, box, square, keys, &
                               order, jets, queries, results, status)
  use strewn_kinds, only: wp, i8
  use strewn_clipping, only: convex_window
  use strewn_delaunay, only: triangulation, view_triangulation
  use strewn_natural_interpolant, only: interpolant_values, interpolant_gradients
  use strewn_subtiles, only: tessellation
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, k, width, count
  integer, intent(in) :: n, m, k, width, count
  real(wp), intent(in), target :: points(2, n + 3), centres(2, 2*n + 1), sides(3, m), box(2, 2), square(3)
  integer, intent(in), target :: links(6*n + 3, 2), leaving(n + 3), order(n)
  integer(i8), intent(in), target :: keys(n)
  real(wp), intent(in) :: jets(k, 3, n + 3), queries(2, count)
  real(wp), intent(inout) :: results(k, width, count)
  integer, intent(out) :: status
  type(triangulation) :: mesh
  type(tessellation) :: tiles

  call view_triangulation(n, points, links, leaving, centres, mesh)
  tiles = tessellation(mesh, convex_window(sides, box), square, keys, order)
  if (width == 1) then
    call interpolant_values(tiles, k, jets, count, queries, results, status)
  else
    call interpolant_gradients(tiles, k, jets, count, queries, results, status)
  end if
end subroutine natural_interpolant

subroutine natural_variances(n, m, entries, terms, count, points, links, leaving, centres, sides, box, square, keys, &
                             order, starts, columns, blocks, plane, queries, variances, status)
  use strewn_kinds, only: wp, i8
  use strewn_clipping, only: convex_window
  use strewn_delaunay, only: triangulation, view_triangulation
  use strewn_natural_posterior, only: jet_covariance, interpolant_variances
  use strewn_subtiles, only: tessellation
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, entries, terms, count
  integer, intent(in) :: n, m, entries, terms, count
  real(wp), intent(in), target :: points(2, n + 3), centres(2, 2*n + 1), sides(3, m), box(2, 2), square(3)
  integer, intent(in), target :: links(6*n + 3, 2), leaving(n + 3), order(n)
  integer(i8), intent(in), target :: keys(n)
  integer, intent(in), target :: starts(n + 1), columns(entries)
  real(wp), intent(in), target :: blocks(3, 3, entries), plane(terms, 3, n), queries(2, count)
  real(wp), intent(inout) :: variances(count)
  integer, intent(out) :: status
  type(triangulation) :: mesh

  call view_triangulation(n, points, links, leaving, centres, mesh)
  call interpolant_variances(tessellation(mesh, convex_window(sides, box), square, keys, order), &
                        jet_covariance(starts, columns, blocks, plane), count, queries, variances, status)
end subroutine natural_variances
