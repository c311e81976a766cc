!> Two ways to pick knots among the sites: to fill space, or to fit the data.
!> Farthest points: Gonzalez (1985). Forward selection: Luo and Wahba (1997).
module strewn_knot_selection
  use strewn_kinds, only: wp
  use strewn_lapack, only: dgemv, dger, dtpqrt
  use strewn_monitor, only: cancelled
  use strewn_status, only: status_ok, status_no_memory, status_cancelled
  implicit none
  private
  public :: farthest_points, fold_rows, forward_selection

contains

  !> Starts near the centroid, and then always takes the site farthest from those taken.
  subroutine farthest_points(sites, chosen, monitor, status)
    real(wp), intent(in), contiguous :: sites(:, :) !! (n, d)
    integer, intent(out) :: chosen(:) !! 0-based
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    ! Ties on a grid must not be settled by rounding, which changes with the origin and units.
    real(wp), parameter :: clearly = 1 + 1.0e-7_wp
    real(wp), allocatable :: gap(:), distance(:), last(:)
    real(wp) :: best
    integer :: n, knot, axis, i, next

    n = size(sites, 1)
    allocate (gap(n), distance(n), last(size(sites, 2)), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    last(:) = sum(sites, 1)/n
    do knot = 1, size(chosen)
      distance(:) = (sites(:, 1) - last(1))**2
      do axis = 2, size(last)
        distance(:) = distance + (sites(:, axis) - last(axis))**2
      end do
      if (knot == 1) gap(:) = 1/(distance + 1.0e-9_wp*maxval(distance) + tiny(best))
      if (knot == 2) gap(:) = distance
      if (knot > 2) gap(:) = min(gap, distance)
      next = 1
      best = -1
      do i = 1, n
        if (gap(i) <= best) cycle
        next = i
        best = clearly*gap(i)
      end do
      chosen(knot) = next - 1
      last(:) = sites(next, :)
      if (cancelled(monitor, real(knot, wp)/size(chosen))) status = status_cancelled
      if (status /= status_ok) return
    end do
  end subroutine farthest_points

  !> Updates the triangular factor R of a tall matrix with more of its rows, which are destroyed.
  subroutine fold_rows(count, p, rows, r, status)
    integer, intent(in) :: count, p
    real(wp), intent(inout) :: rows(count, p), r(p, p)
    integer, intent(out) :: status
    real(wp), allocatable :: t(:, :), work(:, :)
    integer :: block, info

    block = min(p, 48)
    allocate (t(block, p), work(block, p), stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) call dtpqrt(count, p, 0, block, r, p, rows, count, t, block, work, info)
  end subroutine fold_rows

  !> Adds the column that most reduces the responses' sums of squares, and keeps as many as minimise GCV with
  !> `inflation` degrees of freedom charged for each (Luo and Wahba's hybrid adaptive spline).
  subroutine forward_selection(m, p, k, x, constant, observations, unpenalised, inflation, chosen, count, &
                               monitor, status)
    integer, intent(in) :: m, p, k, observations, unpenalised
    real(wp), intent(inout) :: x(m, p + k) !! candidates then responses, clear of the unpenalised columns; destroyed
    real(wp), intent(in) :: constant(k), inflation
    integer, intent(out) :: chosen(p), count !! 0-based
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    integer, parameter :: patience = 30
    real(wp), allocatable :: along(:), unit(:), gain(:), length(:), negligible(:)
    real(wp) :: rss(k), floor(k), score, best, spare
    integer :: step, j, next

    chosen = 0
    count = 0
    allocate (along(p + k), unit(m), gain(p), length(p), negligible(p), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    negligible(:) = 1.0e-20_wp*sum(x(:, :p)**2, 1) + tiny(best)
    rss = constant + sum(x(:, p + 1:)**2, 1)
    floor = 1.0e-24_wp*rss + tiny(best)
    best = huge(best)
    do step = 1, p
      spare = observations - unpenalised - inflation*step
      if (step > 1 .and. (spare <= 1 .or. step > count + max(patience, count/10))) exit
      gain(:) = 0
      do j = 1, k
        call dgemv("T", m, p, 1.0_wp, x, m, x(1, p + j), 1, 0.0_wp, along, 1)
        gain(:) = gain + along(:p)**2/max(rss(j), floor(j))
      end do
      length(:) = sum(x(:, :p)**2, 1)
      gain(:) = merge(gain/max(length, negligible), -1.0_wp, length > negligible)
      next = maxloc(gain, 1)
      if (gain(next) < 0) exit
      chosen(step) = next - 1
      unit(:) = x(:, next)/sqrt(length(next))
      call dgemv("T", m, p + k, 1.0_wp, x, m, unit, 1, 0.0_wp, along, 1)
      call dger(m, p + k, -1.0_wp, unit, 1, along, 1, x, m)
      x(:, next) = 0
      rss = constant + sum(x(:, p + 1:)**2, 1)
      score = sum(log(max(rss, floor)))/k - 2*log(max(spare, 1.0_wp))
      if (score < best) count = step
      best = min(best, score)
      if (cancelled(monitor, real(step, wp)/p)) status = status_cancelled
      if (status /= status_ok) return
    end do
  end subroutine forward_selection
end module strewn_knot_selection
