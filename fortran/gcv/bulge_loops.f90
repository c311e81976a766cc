!> Reduces a symmetric band to tridiagonal form, a column at a time, chasing each bulge off the end.
!> Bischof, Lang and Sun (2000).
module strewn_bulge_loops
  use strewn_kinds, only: wp, strip_width
  implicit none
  private
  public :: chase_bulges

contains

  !> Clears `sweeps` columns from `first` on. Their bulges follow each other closely, to share the cache.
  subroutine chase_bulges(m, b, k, first, sweeps, band, z, vectors)
    integer, intent(in) :: m, b, k, first, sweeps
    real(wp), intent(inout) :: band(0:2*b, m) !! band(i - j, j) = A(i, j), with room for bulges
    real(wp), intent(inout) :: z(m, k)
    real(wp), intent(inout) :: vectors(b, 0:sweeps) !! scratch: each sweep's reflection I - vv'
    integer :: time, sweep, step, top, rows, j

    do time = 0, (m - first)/b + 2*sweeps
      do sweep = 1, sweeps
        step = time - 2*(sweep - 1)
        top = first + sweep + step*b
        if (step < 0 .or. top > m) cycle
        rows = min(b, m - top + 1)
        ! A stride of 2b walks the band as a full matrix.
        associate (v => vectors(:, sweep), w => vectors(:, 0))
          if (step == 0) then
            call clear_column(rows, band(1, top - 1), v)
            call reflect_symmetric(rows, band(0, top), 2*b, v, w)
          else if (b == strip_width .and. rows == b) then ! compiled apart, with loops of known length
            call move_bulge(strip_width, strip_width, band(b, top - b), 2*strip_width, v, w)
            call reflect_symmetric(strip_width, band(0, top), 2*strip_width, v, w)
          else
            call move_bulge(rows, b, band(b, top - b), 2*b, v, w)
            call reflect_symmetric(rows, band(0, top), 2*b, v, w)
          end if
          do j = 1, k
            call reflect(rows, v, z(top, j))
          end do
        end associate
      end do
    end do
  end subroutine chase_bulges

  !> Finds the reflection that leaves only x(1), and applies it.
  pure subroutine clear_column(n, x, v)
    integer, intent(in) :: n
    real(wp), intent(inout) :: x(n)
    real(wp), intent(out) :: v(n)
    real(wp) :: largest, length

    v = 0
    largest = maxval(abs(x))
    if (largest < tiny(largest)) return
    v = x*(1/largest)
    length = sign(sqrt(dot(n, v, v)), v(1))
    v(1) = v(1) + length
    v = v*(1/sqrt(length*v(1)))
    x = 0
    x(1) = -length*largest
  end subroutine clear_column

  !> Applies the last reflection v to the block's columns, then a new one, left in v, to its rows.
  pure subroutine move_bulge(rows, b, block, stride, v, w)
    integer, value :: rows, b, stride
    real(wp), intent(inout) :: block(stride, *), v(b)
    real(wp), intent(out) :: w(b)
    real(wp) :: old(b), coupling, c1, c2, c3, c4
    integer :: i, j, even

    old = v
    even = b - mod(b, 4)
    w(:rows) = 0
    do j = 1, even, 4
      w(:rows) = w(:rows) + old(j)*block(:rows, j) + old(j + 1)*block(:rows, j + 1) &
                 + old(j + 2)*block(:rows, j + 2) + old(j + 3)*block(:rows, j + 3)
    end do
    do j = even + 1, b
      w(:rows) = w(:rows) + old(j)*block(:rows, j)
    end do
    block(:rows, 1) = block(:rows, 1) - old(1)*w(:rows)
    call clear_column(rows, block, v)
    coupling = dot(rows, v, w)
    w(:rows) = w(:rows) - coupling*v(:rows)
    ! Four columns at a time, from the right, so that each load of v and w serves four.
    do j = b - 3, 2, -4
      c1 = 0
      c2 = 0
      c3 = 0
      c4 = 0
      !$omp simd reduction(+:c1, c2, c3, c4)
      do i = 1, rows
        c1 = c1 + v(i)*block(i, j)
        c2 = c2 + v(i)*block(i, j + 1)
        c3 = c3 + v(i)*block(i, j + 2)
        c4 = c4 + v(i)*block(i, j + 3)
      end do
      !$omp simd
      do i = 1, rows
        block(i, j) = block(i, j) - old(j)*w(i) - c1*v(i)
        block(i, j + 1) = block(i, j + 1) - old(j + 1)*w(i) - c2*v(i)
        block(i, j + 2) = block(i, j + 2) - old(j + 2)*w(i) - c3*v(i)
        block(i, j + 3) = block(i, j + 3) - old(j + 3)*w(i) - c4*v(i)
      end do
    end do
    do j = 2, 1 + mod(b - 1, 4)
      c1 = dot(rows, v, block(1, j))
      block(:rows, j) = block(:rows, j) - old(j)*w(:rows) - c1*v(:rows)
    end do
  end subroutine move_bulge

  !> The lower triangle of A becomes that of (I - vv')A(I - vv').
  pure subroutine reflect_symmetric(n, a, stride, v, w)
    integer, value :: n, stride
    real(wp), intent(inout) :: a(stride, *)
    real(wp), intent(in) :: v(n)
    real(wp), intent(out) :: w(n)
    real(wp) :: c1, c2, c3, c4, v1, v2, v3, v4
    integer :: i, j, column, odd

    ! Past the odd columns, the rows below each four come in whole vectors.
    odd = mod(n, 4)
    w = 0
    do j = 1, odd
      w(j) = w(j) + dot(n - j + 1, a(j, j), v(j:))
      w(j + 1:) = w(j + 1:) + v(j)*a(j + 1:n, j)
    end do
    do j = odd + 1, n, 4
      v1 = v(j)
      v2 = v(j + 1)
      v3 = v(j + 2)
      v4 = v(j + 3)
      c1 = a(j, j)*v1 + a(j + 1, j)*v2 + a(j + 2, j)*v3 + a(j + 3, j)*v4
      c2 = a(j + 1, j)*v1 + a(j + 1, j + 1)*v2 + a(j + 2, j + 1)*v3 + a(j + 3, j + 1)*v4
      c3 = a(j + 2, j)*v1 + a(j + 2, j + 1)*v2 + a(j + 2, j + 2)*v3 + a(j + 3, j + 2)*v4
      c4 = a(j + 3, j)*v1 + a(j + 3, j + 1)*v2 + a(j + 3, j + 2)*v3 + a(j + 3, j + 3)*v4
      !$omp simd reduction(+:c1, c2, c3, c4)
      do i = j + 4, n
        w(i) = w(i) + v1*a(i, j) + v2*a(i, j + 1) + v3*a(i, j + 2) + v4*a(i, j + 3)
        c1 = c1 + v(i)*a(i, j)
        c2 = c2 + v(i)*a(i, j + 1)
        c3 = c3 + v(i)*a(i, j + 2)
        c4 = c4 + v(i)*a(i, j + 3)
      end do
      w(j:j + 3) = w(j:j + 3) + [c1, c2, c3, c4]
    end do
    c1 = 0.5_wp*dot(n, v, w)
    w = w - c1*v
    do j = 1, odd
      a(j:n, j) = a(j:n, j) - w(j)*v(j:) - v(j)*w(j:)
    end do
    do j = odd + 1, n, 4
      do column = 0, 3
        do i = column, 3
          a(j + i, j + column) = a(j + i, j + column) - w(j + column)*v(j + i) - v(j + column)*w(j + i)
        end do
      end do
      !$omp simd
      do i = j + 4, n
        a(i, j) = a(i, j) - w(j)*v(i) - v(j)*w(i)
        a(i, j + 1) = a(i, j + 1) - w(j + 1)*v(i) - v(j + 1)*w(i)
        a(i, j + 2) = a(i, j + 2) - w(j + 2)*v(i) - v(j + 2)*w(i)
        a(i, j + 3) = a(i, j + 3) - w(j + 3)*v(i) - v(j + 3)*w(i)
      end do
    end do
  end subroutine reflect_symmetric

  pure subroutine reflect(n, v, x)
    integer, intent(in) :: n
    real(wp), intent(in) :: v(n)
    real(wp), intent(inout) :: x(n)
    real(wp) :: along

    along = dot(n, v, x)
    x = x - along*v
  end subroutine reflect

  include "dot.inc"
end module strewn_bulge_loops
