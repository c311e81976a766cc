! The pieces of the iterative solver's preconditioner and standard errors.
! The corners are given with room for four, since f2py takes no empty array.

subroutine iterative_clusters(n, steps, sites, weights, caps, lightest, allowed, scratch, labels, clusters)
  use strewn_kinds, only: wp
  use strewn_clusters, only: bisect_clusters
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, steps
  integer, intent(in) :: n, steps
  real(wp), intent(inout) :: sites(3, n)
  real(wp), intent(in) :: weights(n), caps(3), lightest, allowed(steps)
  integer, intent(inout) :: scratch(n, 2)
  integer, intent(out) :: labels(n), clusters

  call bisect_clusters(sites, weights, caps, lightest, allowed, scratch(:, 1), scratch(:, 2), labels, clusters)
end subroutine iterative_clusters

subroutine iterative_means(n, k, clusters, labels, shares, values, means)
  use strewn_kinds, only: wp
  use strewn_cluster_planes, only: gather_means
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k
  integer, intent(in) :: n, k, clusters, labels(n)
  real(wp), intent(in) :: shares(n), values(n, k)
  real(wp), intent(out) :: means(k, clusters)

  call gather_means(labels, shares, values, means)
end subroutine iterative_means

subroutine iterative_departures(n, k, d, clusters, labels, offsets, precisions, values, means, slopes, departures, &
                                moments)
  use strewn_kinds, only: wp
  use strewn_cluster_planes, only: depart_from_planes
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, d, clusters
  integer, intent(in) :: n, k, d, clusters, labels(n)
  real(wp), intent(in) :: offsets(d, n), precisions(n), values(n, k), means(k, clusters), slopes(k, d, clusters)
  real(wp), intent(out) :: departures(n, k), moments(k, d, clusters)

  call depart_from_planes(labels, offsets, precisions, values, means, slopes, departures, moments)
end subroutine iterative_departures

subroutine iterative_spread(n, k, clusters, labels, shares, means, values)
  use strewn_kinds, only: wp
  use strewn_cluster_planes, only: spread_means
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, clusters
  integer, intent(in) :: n, k, clusters, labels(n)
  real(wp), intent(in) :: shares(n), means(k, clusters)
  real(wp), intent(inout) :: values(n, k)

  call spread_means(labels, shares, means, values)
end subroutine iterative_spread

subroutine iterative_rank(n, nb, first, last, h, corners, children, boxes, centres, widths, sites, gaps, box_gaps, &
                          ranks, spacings)
  use strewn_kinds, only: wp
  use strewn_coarse_to_fine, only: rank_sites
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, nb
  integer, intent(in) :: n, nb, first, last, h, corners(4), children, boxes(4, nb)
  real(wp), intent(in) :: centres(3, nb), widths(*), sites(3, n)
  real(wp), intent(inout) :: gaps(n), box_gaps(nb), spacings(n)
  integer, intent(inout) :: ranks(n)

  call rank_sites(first, last, corners(:h), children, boxes, centres, widths, sites, gaps, box_gaps, ranks, spacings)
end subroutine iterative_rank

subroutine iterative_earliest(n, nb, h, children, boxes, ranks, factors, box_ranks, box_factors)
  use strewn_kinds, only: wp
  use strewn_coarse_to_fine, only: earliest_in_boxes
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, nb
  integer, intent(in) :: n, nb, h, children, boxes(4, nb), ranks(n)
  real(wp), intent(in) :: factors(n)
  integer, intent(out) :: box_ranks(nb)
  real(wp), intent(out) :: box_factors(nb)

  call earliest_in_boxes(h, children, boxes, ranks, factors, box_ranks, box_factors)
end subroutine iterative_earliest

!> For each point, the local spline of up to `slots` sites ranked below its limit. Columns count from 0;
!> spare slots get a weight of zero.
subroutine iterative_local(n, nb, m, bins, slots, rows, family, tables, reach, axes, h, corners, children, boxes, &
                           centres, widths, sites, ranks, factors, box_ranks, box_factors, nuggets, points, limits, &
                           columns, weights, variances)
  use strewn_kinds, only: wp
  use strewn_coarse_to_fine, only: best_neighbours
  use strewn_local_spline_loops, only: local_spline
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, nb, m, bins, slots, rows
  integer, intent(in) :: n, nb, m, bins, slots, rows, family, axes, h, corners(4), children
  integer, intent(in) :: boxes(4, nb), ranks(n), box_ranks(nb), limits(m)
  real(wp), intent(in) :: tables(10, bins, 2), reach, centres(3, nb), widths(*), sites(3, n)
  real(wp), intent(in) :: factors(n), box_factors(nb), nuggets(n), points(3, m)
  integer, intent(inout) :: columns(slots, m)
  real(wp), intent(inout) :: weights(slots, rows, m), variances(m)
  real(wp) :: local(64, 3)
  integer :: p, found

  do p = 1, m
    call best_neighbours(points(:, p), limits(p), slots - h, h, children, boxes, centres, widths, sites, ranks, &
                         factors, box_ranks, box_factors, columns(:, p), found)
    columns(found + 1:found + h, p) = corners(:h)
    found = found + h
    columns(found + 1:, p) = corners(1)
    call local_spline(family, tables, reach, found, h, axes, points(:, p), sites, nuggets, columns(:, p), local, &
                      variances(p))
    weights(:found, :, p) = local(:found, :rows)
    weights(found + 1:, :, p) = 0
    columns(:, p) = columns(:, p) - 1
  end do
end subroutine iterative_local
