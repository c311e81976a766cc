!> The univariate smoothing spline from a filter run each way along the sites (Fraser and Potter 1969). The fit at any
!> point combines the two, so no error is carried from one site's result to the next.
module strewn_two_filters
  use strewn_kinds, only: wp
  use strewn_information, only: highest_order, widest, forget, advance, observe, combine, estimate, value_variance
  implicit none
  private
  public :: sweep, smooth_sites, smooth_points

contains

  !> Filters sites `first` to `last`, in the direction `step`, going on from `known`. sides(:, :, i) is what the sites
  !> before site i say of it. A sweep to the right also gives the whitened innovations.
  pure subroutine sweep(m, width, n, first, last, step, rule, rho, gaps, weights, values, known, sides, innovations)
    integer, intent(in) :: m, width, n, first, last, step
    real(wp), intent(in) :: rule(2, m), rho, gaps(0:n), weights(n), values(width - m, n)
    real(wp), intent(inout) :: known(width, m), sides(width, m, n), innovations(width - m, n)
    real(wp) :: weight, surprise(widest)
    integer :: i

    do i = first, last, step
      if (i == merge(1, n, step > 0)) then
        call forget(m, width, known)
      else
        call advance(m, width, rule, merge(gaps(i - 1), -gaps(i), step > 0), rho, known)
      end if
      sides(:, :, i) = known
      weight = weights(i)
      surprise(:width - m) = values(:, i)
      call observe(m, width, weight, surprise, known)
      if (step > 0) innovations(:, i) = sqrt(weight)*surprise(:width - m)
    end do
  end subroutine sweep

  !> The spline's 2m - 1 continuous derivatives at each site, its residuals, its leverage and one minus that.
  pure subroutine smooth_sites(m, width, n, first, last, rho, gaps, weights, values, left, right, derivatives, &
                               residuals, leverage, unfitted)
    integer, intent(in) :: m, width, n, first, last
    real(wp), intent(in) :: rho, gaps(0:n), weights(n), values(width - m, n), left(width, m, n), right(width, m, n)
    real(wp), intent(inout) :: derivatives(2*m - 1, width - m, n), residuals(width - m, n), leverage(n), unfitted(n)
    real(wp) :: known(width*m), weight
    integer :: i, column

    do i = first, last
      call copy(width*m, left(:, :, i), known)
      call combine(m, width, right(:, :, i), known)
      weight = weights(i)
      residuals(:, i) = values(:, i)
      call observe(m, width, weight, residuals(:, i), known)
      unfitted(i) = weight/weights(i)
      residuals(:, i) = unfitted(i)*residuals(:, i)
      leverage(i) = 1 - unfitted(i)
      if (leverage(i) < 0.5_wp) leverage(i) = weights(i)*value_variance(m, width, known)
      do column = 1, width - m
        call estimate(m, width, known, column, derivatives(:m, column, i))
        ! Either side gives the high derivatives, and the wider gap magnifies rounding less.
        if (i == 1 .or. i == n) then
          derivatives(m + 1:, column, i) = 0
        else if (gaps(i - 1) >= gaps(i)) then
          call complete(m, width, left(:, :, i), column, rho, derivatives(:, column, i))
        else
          call complete(m, width, right(:, :, i), column, -rho, derivatives(:, column, i))
        end if
      end do
    end do
  end subroutine smooth_sites

  pure subroutine copy(n, from, to)
    integer, intent(in) :: n
    real(wp), intent(in) :: from(n)
    real(wp), intent(out) :: to(n)

    to = from
  end subroutine copy

  !> Integrating the penalty by parts, the gradient of one side's quadratic holds the derivatives from the m-th on.
  pure subroutine complete(m, width, side, column, signed_rho, derivatives)
    integer, intent(in) :: m, width, column
    real(wp), intent(in) :: side(width, m), signed_rho
    real(wp), intent(inout) :: derivatives(2*m - 1)
    real(wp) :: pull(highest_order), factor
    integer :: j

    do j = 1, m
      pull(j) = side(j, j)*(derivatives(j) + sum(side(j + 1:m, j)*derivatives(j + 1:m)) - side(m + column, j))
    end do
    factor = 1/signed_rho
    do j = m, 2, -1
      derivatives(2*m + 1 - j) = factor*(pull(j) + sum(side(j, :j - 1)*pull(:j - 1)))
      factor = -factor
    end do
  end subroutine complete

  !> The spline and its variance at points. Point p is at or after site before(p), which is 0 left of them all.
  pure subroutine smooth_points(m, width, n, count, rule, rho, length, sites, weights, values, left, right, points, &
                                before, fitted, variance)
    integer, intent(in) :: m, width, n, count, before(count)
    real(wp), intent(in) :: rule(2, m), rho, length, sites(n), weights(n), values(width - m, n), points(count)
    real(wp), intent(in) :: left(width, m, n), right(width, m, n)
    real(wp), intent(out) :: fitted(width - m, count), variance(count)
    real(wp) :: known(width*m), other(width*m), state(highest_order)
    integer :: p, i, column

    do p = 1, count
      i = before(p)
      if (i == 0) then
        call reach(right(:, :, 1), 1, known)
      else
        call reach(left(:, :, i), i, known)
        if (i < n) then
          call reach(right(:, :, i + 1), i + 1, other)
          call combine(m, width, other, known)
        end if
      end if
      variance(p) = value_variance(m, width, known)
      do column = 1, width - m
        call estimate(m, width, known, column, state)
        fitted(column, p) = state(1)
      end do
    end do

  contains

    pure subroutine reach(side, site, there)
      real(wp), intent(in) :: side(width, m)
      integer, intent(in) :: site
      real(wp), intent(out) :: there(width, m)
      real(wp) :: weight, surprise(widest)

      there = side
      weight = weights(site)
      surprise(:width - m) = values(:, site)
      call observe(m, width, weight, surprise, there)
      call advance(m, width, rule, (points(p) - sites(site))/length, rho, there)
    end subroutine reach
  end subroutine smooth_points
end module strewn_two_filters
