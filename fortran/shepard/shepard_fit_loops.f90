!> Small weighted least-squares problems, too small for LAPACK to be quick. Rows come in fours, padded with zeros.
!> Modified Gram-Schmidt: Bjorck (1967).
module strewn_shepard_fit_loops
  use strewn_kinds, only: wp
  implicit none
  private
  public :: orthogonalise, inverse_norm

contains

  !> Forms the weighted terms and right-hand sides, and solves by modified Gram-Schmidt on them all together, which
  !> is backward stable (Bjorck 1967). The columns are left orthogonal, with the residuals in place of the sides.
  pure subroutine orthogonalise(fours, room, count, sides, terms, offsets, gaps, weights, rows, damped, damping, &
                                columns, upper, pivots, solution)
    integer, value :: fours, room, count, sides
    integer, value :: rows, damped !! after the rows comes one for each of the leading terms that are damped
    real(wp), value :: damping
    integer, intent(in) :: terms(3, count)
    real(wp), intent(in) :: offsets(4, room, 0:*), gaps(4, room, sides), weights(4, fours)
    real(wp), intent(out) :: columns(4, fours, count + sides)
    real(wp), intent(out) :: upper(count + sides, count) !! the unit triangular factor, transposed
    real(wp), intent(out) :: pivots(count) !! the squares of the diagonal of R in a QR factorisation
    real(wp), intent(out) :: solution(count, sides)
    real(wp) :: sums(4), inverse, share
    integer :: t, c, i, lane

    do t = 1, count
      do i = 1, fours
        !$omp simd
        do lane = 1, 4
          columns(lane, i, t) = weights(lane, i)*offsets(lane, i, terms(1, t))*offsets(lane, i, terms(2, t)) &
                                *offsets(lane, i, terms(3, t))
        end do
      end do
    end do
    do c = 1, sides
      columns(:, :, count + c) = weights*gaps(:, :fours, c)
    end do
    do t = 1, damped
      columns(mod(rows + t - 1, 4) + 1, (rows + t + 3)/4, t) = damping
    end do
    do t = 1, count
      do c = t, count + sides
        sums = 0
        do i = 1, fours
          !$omp simd
          do lane = 1, 4
            sums(lane) = sums(lane) + columns(lane, i, t)*columns(lane, i, c)
          end do
        end do
        upper(c, t) = (sums(1) + sums(3)) + (sums(2) + sums(4))
      end do
      pivots(t) = upper(t, t)
      inverse = 0
      if (pivots(t) > tiny(inverse)) inverse = 1/pivots(t)
      do c = t + 1, count + sides
        share = upper(c, t)*inverse
        upper(c, t) = share
        do i = 1, fours
          !$omp simd
          do lane = 1, 4
            columns(lane, i, c) = columns(lane, i, c) - share*columns(lane, i, t)
          end do
        end do
      end do
    end do
    do c = 1, sides
      do t = count, 1, -1
        share = upper(count + c, t)
        do i = count, t + 1, -1
          share = share - upper(i, t)*solution(i, c)
        end do
        solution(t, c) = share
      end do
    end do
  end subroutine orthogonalise

  !> The squared Frobenius norm of the inverse of R: how much errors in the data grow in the coefficients.
  !> Each term is divided by its multinomial coefficient, which makes the norm the same however the axes are turned.
  real(wp) function inverse_norm(count, sides, terms, upper, pivots, row) result(norm)
    integer, value :: count, sides
    integer, intent(in) :: terms(3, count)
    real(wp), intent(in) :: upper(count + sides, count), pivots(count)
    real(wp), intent(out) :: row(count, 2)
    real(wp) :: total, entry
    integer :: t, j, i, orders

    norm = huge(norm)
    if (.not. all(pivots > tiny(norm))) return
    row(:, 2) = 1/pivots
    norm = 0
    do t = 1, count
      total = row(t, 2)
      row(t + 1:, 1) = -upper(t + 1:count, t)
      do j = t + 1, count
        entry = row(j, 1)
        total = total + entry**2*row(j, 2)
        do i = j + 1, count
          row(i, 1) = row(i, 1) - entry*upper(i, j)
        end do
      end do
      orders = 1
      if (terms(3, t) > 0) then
        if (terms(1, t) /= terms(3, t)) orders = 3
        if (terms(1, t) /= terms(2, t) .and. terms(2, t) /= terms(3, t)) orders = 6
      else if (terms(2, t) > 0) then
        if (terms(1, t) /= terms(2, t)) orders = 2
      end if
      norm = norm + total/orders
    end do
  end function inverse_norm
end module strewn_shepard_fit_loops
