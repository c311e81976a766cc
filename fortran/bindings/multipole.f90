! The fast multipole sum of r**2 log r**2. Boxes and levels are those of strewn_quadtree.

subroutine multipole_tree(n, room, crowd, centre, width, sites, order, boxes, centres, used)
  use strewn_kinds, only: wp
  use strewn_quadtree, only: build_quadtree
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, room
  integer, intent(in) :: n, room, crowd
  real(wp), intent(in) :: centre(2), width
  real(wp), intent(inout) :: sites(2, n), centres(2, room)
  integer, intent(inout) :: order(n), boxes(14, room)
  integer, intent(out) :: used

  call build_quadtree(n, room, crowd, centre, width, sites, order, boxes, centres, used)
end subroutine multipole_tree

subroutine multipole_tables(scalings, matrices, capacities)
  use strewn_kinds, only: wp
  use strewn_multipole_passes, only: translation_tables
  implicit none
  real(wp), intent(out) :: scalings(40, 4, 57), matrices(40, 40, 3), capacities(10, 49)

  call translation_tables(scalings, matrices, capacities)
end subroutine multipole_tables

subroutine multipole_loads(n, k, nb, levels, boxes, coefficients, level_scales, response_scales, loads, terms)
  use strewn_kinds, only: wp
  use strewn_multipole_passes, only: weigh_boxes
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, nb, levels
  integer, intent(in) :: n, k, nb, levels
  integer, intent(in) :: boxes(14, nb)
  real(wp), intent(in) :: coefficients(n, k), level_scales(levels), response_scales(k)
  real(wp), intent(out) :: loads(k, nb)
  integer, intent(out) :: terms(levels)

  call weigh_boxes(boxes, coefficients, level_scales, response_scales, loads, terms)
end subroutine multipole_loads

subroutine multipole_upward(n, k, nb, first, last, starts, terms, boxes, centres, width, sites, coefficients, &
                            scalings, matrices, below, moments)
  use strewn_kinds, only: wp
  use strewn_multipole_passes, only: gather_moments
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, nb
  integer, intent(in) :: n, k, nb, first, last
  integer, intent(in) :: starts(2), terms(2), boxes(14, nb)
  real(wp), intent(in) :: centres(2, nb), width, sites(2, n), coefficients(n, k)
  real(wp), intent(in) :: scalings(40, 4, 57), matrices(40, 40, 3), below(*)
  real(wp), intent(inout) :: moments(*)

  call gather_moments(n, k, first, last, starts, terms, boxes, centres, width, sites, coefficients, &
                      scalings, matrices, below, moments)
end subroutine multipole_upward

subroutine multipole_downward(k, nb, first, last, starts, terms, everywhere, boxes, width, loads, scalings, &
                              matrices, capacities, above, moments, locals)
  use strewn_kinds, only: wp
  use strewn_multipole_passes, only: spread_locals
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: k, nb
  integer, intent(in) :: k, nb, first, last, everywhere
  integer, intent(in) :: starts(2), terms(2), boxes(14, nb)
  real(wp), intent(in) :: width, loads(k, nb), scalings(40, 4, 57), matrices(40, 40, 3), capacities(10, 49)
  real(wp), intent(in) :: above(*), moments(*)
  real(wp), intent(inout) :: locals(*)

  call spread_locals(k, first, last, starts, terms, everywhere /= 0, boxes, width, loads, scalings, matrices, &
                     capacities, above, moments, locals)
end subroutine multipole_downward

!> `rows` is k for values, and 2k for gradients.
subroutine multipole_sums(n, k, m, rows, nb, levels, boxes, centres, width, sites, starts, terms, offsets, locals, &
                          coefficients, root_moments, points, sums, status)
  use strewn_kinds, only: wp, i8
  use strewn_multipole_sums, only: layout_of, sums_at_points
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, m, rows, nb, levels
  integer, intent(in) :: n, k, m, rows, nb, levels
  integer, intent(in) :: boxes(14, nb), starts(levels), terms(levels)
  integer(i8), intent(in) :: offsets(levels)
  real(wp), intent(in) :: centres(2, nb), width, sites(2, n), coefficients(n, k)
  real(wp), intent(in) :: locals(*), root_moments(*), points(2, m)
  real(wp), intent(inout) :: sums(rows, m)
  integer, intent(out) :: status

  call sums_at_points(n, k, m, rows/k, nb, boxes, centres, width, sites, coefficients, &
                      layout_of(starts, terms, offsets), locals, root_moments, points, sums, status)
end subroutine multipole_sums

subroutine multipole_near_sums(n, k, m, nb, leaves, boxes, coefficients, kernels, sums, status)
  use strewn_kinds, only: wp
  use strewn_multipole_sums, only: near_sums_at_sites
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, m, nb
  integer, intent(in) :: n, k, m, nb
  integer, intent(in) :: leaves(m), boxes(14, nb)
  real(wp), intent(in) :: coefficients(n, k), kernels(*)
  real(wp), intent(inout) :: sums(k, n)
  integer, intent(out) :: status

  call near_sums_at_sites(n, k, leaves, boxes, coefficients, kernels, sums, status)
end subroutine multipole_near_sums

subroutine multipole_add_far_sums(n, k, m, nb, levels, boxes, centres, width, sites, starts, terms, offsets, locals, &
                                  leaves, sums)
  use strewn_kinds, only: wp, i8
  use strewn_multipole_sums, only: layout_of, add_far_sums_at_sites
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, m, nb, levels
  integer, intent(in) :: n, k, m, nb, levels
  integer, intent(in) :: boxes(14, nb), starts(levels), terms(levels), leaves(m)
  integer(i8), intent(in) :: offsets(levels)
  real(wp), intent(in) :: centres(2, nb), width, sites(2, n), locals(*)
  real(wp), intent(inout) :: sums(k, n)

  call add_far_sums_at_sites(n, k, leaves, boxes, centres, width, sites, layout_of(starts, terms, offsets), locals, &
                             sums)
end subroutine multipole_add_far_sums

subroutine multipole_near_counts(m, nb, leaves, boxes, counts)
  use strewn_multipole_sums, only: near_count
  implicit none
  !f2py intent(hide) :: m, nb
  integer, intent(in) :: m, nb
  integer, intent(in) :: leaves(m), boxes(14, nb)
  integer, intent(out) :: counts(m)
  integer :: i

  do i = 1, m
    counts(i) = near_count(boxes, leaves(i))
  end do
end subroutine multipole_near_counts

subroutine multipole_near_kernels(n, m, nb, leaves, boxes, sites, kernels, status)
  use strewn_kinds, only: wp
  use strewn_multipole_sums, only: store_near_kernel
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, nb
  integer, intent(in) :: n, m, nb
  integer, intent(in) :: leaves(m), boxes(14, nb)
  real(wp), intent(in) :: sites(2, n)
  real(wp), intent(inout) :: kernels(*)
  integer, intent(out) :: status

  call store_near_kernel(leaves, boxes, sites, kernels, status)
end subroutine multipole_near_kernels
