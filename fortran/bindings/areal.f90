! Means of the thin-plate kernel over polygons. Region i has the edges from starts(i) + 1 to starts(i + 1),
! and likewise the nodes of its rim in rim_starts.

subroutine areal_moments(n, e, starts, edges, discs, moments)
  use strewn_kinds, only: wp
  use strewn_region_pairs, only: region_moments
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: e
  !f2py integer, intent(hide), depend(discs) :: n = shape(discs, 1)
  integer, intent(in) :: n, e, starts(n + 1)
  real(wp), intent(in) :: edges(4, e), discs(4, n)
  real(wp), intent(out) :: moments(4, 38, n)
  integer :: i

  do i = 1, n
    call region_moments(edges(:, starts(i) + 1:starts(i + 1)), discs(:, i), moments(:, :, i))
  end do
end subroutine areal_moments

!> The mean over each region, seen from each point.
subroutine areal_columns(n, e, m, starts, edges, discs, moments, points, means)
  use strewn_kinds, only: wp
  use strewn_region_loops, only: region_field
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: e, m
  !f2py integer, intent(hide), depend(discs) :: n = shape(discs, 1)
  integer, intent(in) :: n, e, m, starts(n + 1)
  real(wp), intent(in) :: edges(4, e), discs(4, n), moments(4, 38, n), points(m, 2)
  real(wp), intent(out) :: means(m, n)
  integer :: i

  do i = 1, n
    call region_field(starts(i + 1) - starts(i), edges(1, starts(i) + 1), discs(1, i), moments(1, 1, i), &
                      m, points(1, 1), points(1, 2), 1, means(1, i))
  end do
end subroutine areal_columns

!> Sums of those means (one column) or of their gradients (two). The field is scratch.
subroutine areal_sums(n, e, m, k, starts, edges, discs, moments, coefficients, points, columns, field, sums)
  use strewn_kinds, only: wp
  use strewn_region_loops, only: region_field
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: e, m, k, field
  !f2py integer, intent(hide), depend(discs) :: n = shape(discs, 1)
  integer, intent(in) :: n, e, m, k, starts(n + 1), columns
  real(wp), intent(in) :: edges(4, e), discs(4, n), moments(4, 38, n), coefficients(k, n), points(m, 2)
  real(wp), intent(out) :: field(m, columns), sums(m, columns, k)
  integer :: i, j

  sums = 0
  do i = 1, n
    call region_field(starts(i + 1) - starts(i), edges(1, starts(i) + 1), discs(1, i), moments(1, 1, i), &
                      m, points(1, 1), points(1, 2), columns, field)
    do j = 1, k
      sums(:, :, j) = sums(:, :, j) + coefficients(j, i)*field
    end do
  end do
end subroutine areal_sums

!> The mean over one other region and each of these.
subroutine areal_pairs(n, e, q, other_e, other_q, starts, edges, discs, moments, rim_starts, rims, &
                       other_edges, other_disc, other_moments, other_rim, means)
  use strewn_kinds, only: wp
  use strewn_region_pairs, only: pair_mean
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: e, q, other_e, other_q
  !f2py integer, intent(hide), depend(discs) :: n = shape(discs, 1)
  integer, intent(in) :: n, e, q, other_e, other_q, starts(n + 1), rim_starts(n + 1)
  real(wp), intent(in) :: edges(4, e), discs(4, n), moments(4, 38, n), rims(q, 4)
  real(wp), intent(in) :: other_edges(4, other_e), other_disc(4), other_moments(4, 38), other_rim(other_q, 4)
  real(wp), intent(out) :: means(n)
  integer :: i

  do i = 1, n
    call pair_mean(edges(:, starts(i) + 1:starts(i + 1)), rims(rim_starts(i) + 1:rim_starts(i + 1), :), &
                   discs(:, i), moments(:, :, i), other_edges, other_rim, other_disc, other_moments, means(i))
  end do
end subroutine areal_pairs
