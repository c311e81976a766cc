! The pieces of the iterative thin-plate solver's preconditioner and standard errors.

subroutine iterative_clusters(n, sites, weights, scratch, labels, clusters)
  use strewn_kinds, only: wp
  use strewn_clusters, only: bisect_clusters
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n
  real(wp), intent(inout) :: sites(2, n)
  real(wp), intent(in) :: weights(n)
  integer, intent(inout) :: scratch(n, 2)
  integer, intent(out) :: labels(n), clusters

  call bisect_clusters(sites, weights, scratch(:, 1), scratch(:, 2), labels, clusters)
end subroutine iterative_clusters

subroutine iterative_rank(n, nb, first, last, corners, boxes, centres, widths, sites, gaps, box_gaps, ranks, spacings)
  use strewn_kinds, only: wp
  use strewn_coarse_to_fine, only: rank_sites
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, nb
  integer, intent(in) :: n, nb, first, last
  integer, intent(in) :: corners(3), boxes(14, nb)
  real(wp), intent(in) :: centres(2, nb), widths(*), sites(2, n)
  real(wp), intent(inout) :: gaps(n), box_gaps(nb), spacings(n)
  integer, intent(inout) :: ranks(n)

  call rank_sites(first, last, corners, boxes, centres, widths, sites, gaps, box_gaps, ranks, spacings)
end subroutine iterative_rank

subroutine iterative_earliest(n, nb, boxes, ranks, handicaps, box_ranks, box_handicaps)
  use strewn_kinds, only: wp
  use strewn_coarse_to_fine, only: earliest_in_boxes
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, nb
  integer, intent(in) :: n, nb
  integer, intent(in) :: boxes(14, nb), ranks(n)
  real(wp), intent(in) :: handicaps(n)
  integer, intent(out) :: box_ranks(nb)
  real(wp), intent(out) :: box_handicaps(nb)

  call earliest_in_boxes(boxes, ranks, handicaps, box_ranks, box_handicaps)
end subroutine iterative_earliest

!> For each point, the local spline of up to `slots` sites ranked below its limit. Columns count from 0;
!> spare slots get a weight of zero.
subroutine iterative_local(n, nb, m, slots, axes, corners, boxes, centres, widths, sites, ranks, handicaps, &
                           box_ranks, box_handicaps, nuggets, points, limits, columns, weights, variances)
  use strewn_kinds, only: wp
  use strewn_coarse_to_fine, only: best_neighbours
  use strewn_local_spline_loops, only: local_spline
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, nb, m, slots, axes
  integer, intent(in) :: n, nb, m, slots, axes
  integer, intent(in) :: corners(3), boxes(14, nb), ranks(n), box_ranks(nb), limits(m)
  real(wp), intent(in) :: centres(2, nb), widths(*), sites(2, n), handicaps(n), box_handicaps(nb), nuggets(n)
  real(wp), intent(in) :: points(2, m)
  integer, intent(inout) :: columns(slots, m)
  real(wp), intent(inout) :: weights(slots, axes, m), variances(m)
  real(wp) :: local(64, 2)
  integer :: p, found

  do p = 1, m
    call best_neighbours(points(:, p), limits(p), slots - 3, boxes, centres, widths, sites, ranks, handicaps, &
                         box_ranks, box_handicaps, columns(:, p), found)
    columns(found + 1:found + 3, p) = corners
    columns(found + 4:, p) = corners(1)
    call local_spline(found + 3, axes, points(:, p), sites, nuggets, columns(:, p), local, variances(p))
    weights(:found + 3, :, p) = local(:found + 3, :axes)
    weights(found + 4:, :, p) = 0
    columns(:, p) = columns(:, p) - 1
  end do
end subroutine iterative_local
