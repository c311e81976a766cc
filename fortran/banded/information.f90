!> The square-root information filter of a univariate spline of order m.
!>
!> What the data on one side of a point say about the state x = (f, f', ..., f^(m-1)) there is the least weighted sum
!> of squares plus penalty that they allow, a quadratic sum over j of d(j)*(row j of U times x - z(j))**2 with U unit
!> upper triangular. known(j, j) is d(j), known(j+1:m, j) is the rest of row j of U, and known(m+1:, j) is z(j) for each
!> column of data. Every change is a plane rotation without square roots (Gentleman 1973), which tolerates any spread
!> of weights; no step forms normal equations or a divided difference.
module strewn_information
  use strewn_kinds, only: wp
  implicit none
  private
  public :: forget, advance, observe, combine, estimate, value_variance

  integer, parameter, public :: highest_order = 12
  integer, parameter, public :: widest = 64 !! the order plus the columns of data

contains

  !> No information, but for a trace that keeps divisions defined.
  pure subroutine forget(m, width, known)
    integer, intent(in) :: m, width
    real(wp), intent(out) :: known(width, m)
    integer :: j

    known = 0
    do j = 1, m
      known(j, j) = 1.0e-290_wp
    end do
  end subroutine forget

  !> Moves the point by a signed gap. Radau's m-point rule integrates the penalty exactly, so the m-th derivative can be
  !> replaced by m impulses: rule(1, k) is the weight of impulse k and rule(2, k) the distance from it to the next.
  pure subroutine advance(m, width, rule, gap, rho, known)
    integer, intent(in) :: m, width
    real(wp), intent(in) :: rule(2, m), gap, rho
    real(wp), intent(inout) :: known(width, m)
    real(wp) :: gain(widest), taylor(highest_order), freedom, total, inverse, p, t, c, old
    integer :: k, j, a, b

    do k = 1, m
      freedom = rule(1, k)*abs(gap)/rho
      t = freedom*known(m, m)
      total = 1 + t
      inverse = 1/total
      known(m, m) = known(m, m)*inverse
      gain(m + 1:width) = t*inverse*known(m + 1:, m)
      do j = m - 1, 1, -1
        p = known(m, j)
        known(m, j) = p*inverse
        t = freedom*known(j, j)*p
        inverse = 1/(total + t*p)
        c = total*inverse
        total = total + t*p
        known(j, j) = known(j, j)*c
        gain(j) = t*inverse
        do a = j + 1, width
          if (a == m) cycle
          old = known(a, j)
          known(a, j) = old - p*gain(a)
          gain(a) = c*gain(a) + t*inverse*old
        end do
      end do

      taylor(1) = -rule(2, k)*gap
      do a = 2, m - 1
        taylor(a) = taylor(a - 1)*taylor(1)/a
      end do
      do j = 1, m - 1
        do a = m, j + 1, -1
          t = taylor(a - j)
          do b = j + 1, a - 1
            t = t + known(b, j)*taylor(a - b)
          end do
          known(a, j) = known(a, j) + t
        end do
      end do
    end do
  end subroutine advance

  !> Takes in an observation of f. What it could not have predicted is left in `values`, with its weight in `weight`.
  pure subroutine observe(m, width, weight, values, known)
    integer, intent(in) :: m, width
    real(wp), intent(inout) :: weight, values(m + 1:width), known(width, m)
    real(wp) :: row(widest)

    row(1) = 1
    row(2:m) = 0
    row(m + 1:width) = values
    call rotate_in(m, width, 1, weight, row, known)
    values = row(m + 1:width)
  end subroutine observe

  !> Adds independent information about the same state.
  pure subroutine combine(m, width, other, known)
    integer, intent(in) :: m, width
    real(wp), intent(in) :: other(width, m)
    real(wp), intent(inout) :: known(width, m)
    real(wp) :: row(widest), weight
    integer :: j

    do j = m, 1, -1
      weight = other(j, j)
      row(j) = 1
      row(j + 1:width) = other(j + 1:, j)
      call rotate_in(m, width, j, weight, row, known)
    end do
  end subroutine combine

  pure subroutine rotate_in(m, width, first, weight, row, known)
    integer, intent(in) :: m, width, first
    real(wp), intent(inout) :: weight, row(width), known(width, m)
    real(wp) :: p, total, c, s, old
    integer :: j, a

    do j = first, m
      p = row(j)
      total = known(j, j) + weight*p*p
      c = known(j, j)/total
      s = weight*p/total
      known(j, j) = total
      weight = weight*c
      do a = j + 1, width
        old = row(a)
        row(a) = old - p*known(a, j)
        known(a, j) = c*known(a, j) + s*old
      end do
    end do
  end subroutine rotate_in

  !> The best state for one column of data.
  pure subroutine estimate(m, width, known, column, state)
    integer, intent(in) :: m, width, column
    real(wp), intent(in) :: known(width, m)
    real(wp), intent(out) :: state(m)
    integer :: j

    do j = m, 1, -1
      state(j) = known(m + column, j) - sum(known(j + 1:m, j)*state(j + 1:m))
    end do
  end subroutine estimate

  !> The variance of f, where an observation of unit weight has variance 1.
  pure real(wp) function value_variance(m, width, known) result(variance)
    integer, intent(in) :: m, width
    real(wp), intent(in) :: known(width, m)
    real(wp) :: row(highest_order)
    integer :: j

    row(1) = 1
    variance = 1/known(1, 1)
    do j = 2, m
      row(j) = -sum(row(:j - 1)*known(j, :j - 1))
      variance = variance + row(j)**2/known(j, j)
    end do
  end function value_variance
end module strewn_information
