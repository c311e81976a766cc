!> A natural spline of order m, held as its 2m - 1 continuous derivatives at each site. The next derivative is constant
!> between sites and zero outside them.
!> Wahba (2000, section 2).
module strewn_pieces
  use strewn_kinds, only: wp
  implicit none
  private
  public :: locate, evaluate_pieces

contains

  !> The number of sites at or before each point.
  pure subroutine locate(n, sites, count, points, before)
    integer, intent(in) :: n, count
    real(wp), intent(in) :: sites(n), points(count)
    integer, intent(out) :: before(count)
    integer :: span, half, p

    ! All the bisections advance together, so that their cache misses overlap.
    before = 1
    span = n
    do while (span > 1)
      half = span/2
      do p = 1, count
        before(p) = before(p) + half*merge(1, 0, sites(before(p) + half) <= points(p))
      end do
      span = span - half
    end do
    where (points < sites(1)) before = 0
  end subroutine locate

  !> A derivative of k splines, by Taylor's series about the nearest site, in units of `length`.
  pure subroutine evaluate_pieces(terms, k, n, length, sites, derivatives, derivative, count, points, before, values)
    integer, intent(in) :: terms, k, n, derivative, count, before(count)
    real(wp), intent(in) :: length, sites(n), derivatives(0:terms - 1, k, n), points(count)
    real(wp), intent(out) :: values(k, count)
    real(wp) :: offset, total
    integer :: p, i, near, column, j

    values = 0
    if (derivative > terms) return
    do p = 1, count
      i = before(p)
      near = max(i, 1)
      if (i > 0 .and. i < n) near = i + merge(1, 0, sites(i + 1) - points(p) < points(p) - sites(i))
      offset = (points(p) - sites(near))/length
      do column = 1, k
        total = last_derivative(i)
        ! At a jump, the mean of the two sides.
        if (derivative == terms .and. abs(offset) <= 0) total = (total + last_derivative(i - 1))/2
        do j = terms - 1, derivative, -1
          total = derivatives(j, column, near) + total*(offset/(j + 1 - derivative))
        end do
        values(column, p) = total
      end do
    end do

  contains

    pure real(wp) function last_derivative(gap)
      integer, intent(in) :: gap

      last_derivative = 0
      if (gap < 1 .or. gap >= n) return
      last_derivative = (derivatives(terms - 1, column, gap + 1) - derivatives(terms - 1, column, gap))/ &
                        ((sites(gap + 1) - sites(gap))/length)
    end function last_derivative
  end subroutine evaluate_pieces
end module strewn_pieces
