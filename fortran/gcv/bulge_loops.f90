!> Reduces a symmetric band to tridiagonal form, a column at a time, chasing each bulge off the end.
!> Bischof, Lang and Sun (2000).
!> Every block is whole and square, with both its triangles, so that all the arithmetic is on whole vectors.
!> A stride of 3b walks the band as a full matrix.
module strewn_bulge_loops
  use strewn_kinds, only: wp, strip_width, widest => widest_band
  implicit none
  private
  public :: chase_bulges

contains

  !> Each sweep clears a column, from `first` on. Its bulge moves by `steps` blocks, which the sweep before left in the
  !> cache. The first has moved by `taken` already, and each of the others by one less than the one before.
  subroutine chase_bulges(m, b, k, first, sweeps, taken, steps, band, z, vectors)
    integer, intent(in) :: m, k, first, sweeps, taken, steps
    integer, intent(in) :: b !! a multiple of eight, and at most widest_band
    real(wp), intent(inout) :: band(-b:2*b, m + b) !! band(i - j, j) = A(i, j), with room for bulges; zero beyond m
    real(wp), intent(inout) :: z(m + b, k)
    real(wp), intent(inout) :: vectors(b, sweeps) !! each sweep's last reflection I - vv'
    integer :: sweep, step, top, j

    do sweep = 1, sweeps
      do step = taken - sweep + 1, taken - sweep + steps
        top = first + sweep + step*b
        if (step < 0 .or. top > m) cycle
        associate (v => vectors(:, sweep))
          if (step == 0) then
            call clear_column(b, band(1, top - 1), v)
            call reflect_symmetric(b, band(0, top), v)
          else if (b == strip_width) then ! compiled apart, with loops of known length
            call move_bulge(strip_width, band(b, top - b), v)
            call reflect_symmetric(strip_width, band(0, top), v)
          else
            call move_bulge(b, band(b, top - b), v)
            call reflect_symmetric(b, band(0, top), v)
          end if
          do j = 1, k
            call reflect(b, v, z(top, j))
          end do
        end associate
      end do
    end do
  end subroutine chase_bulges

  !> Finds the reflection that leaves only x(1), and applies it.
  pure subroutine clear_column(b, x, v)
    integer, value :: b
    real(wp), intent(inout) :: x(b)
    real(wp), intent(out) :: v(b)
    real(wp) :: peaks(8), largest, length, pivot, factor
    integer :: i, l

    peaks = 0
    do i = 0, b - 1, 8
      !$omp simd
      do l = 1, 8
        peaks(l) = max(peaks(l), abs(x(i + l)))
      end do
    end do
    largest = max(max(peaks(1), peaks(2), peaks(3), peaks(4)), max(peaks(5), peaks(6), peaks(7), peaks(8)))
    if (largest < tiny(largest)) then
      v = 0
      return
    end if
    v = x*(1/largest)
    length = sign(sqrt(dot(b, v, v)), v(1))
    pivot = v(1) + length
    factor = 1/sqrt(length*pivot)
    v = v*factor
    v(1) = pivot*factor
    x = 0
    x(1) = -length*largest
  end subroutine clear_column

  !> Applies the last reflection v to the block's columns, then a new one, left in v, to its rows.
  pure subroutine move_bulge(b, block, v)
    integer, value :: b
    real(wp), intent(inout) :: block(3*b, *), v(b)
    real(wp) :: old(widest), w(widest), c(widest), first(widest)

    old(:b) = v
    call times(b, block, old, w)
    first(:b) = block(:b, 1) - old(1)*w(:b)
    call clear_column(b, first, v)
    call transpose_times(b, block, v, c)
    c(:b) = c(:b) - dot(b, v, w)*old(:b)
    call subtract_pair(b, block, w, old, v, c)
    block(:b, 1) = first(:b)
  end subroutine move_bulge

  !> A becomes (I - vv')A(I - vv').
  pure subroutine reflect_symmetric(b, a, v)
    integer, value :: b
    real(wp), intent(inout) :: a(3*b, *)
    real(wp), intent(in) :: v(b)
    real(wp) :: w(widest)
    integer :: j

    ! The last sweep left the rest symmetric, but held this row in the block below.
    do j = 1, b - 1
      a(j, b) = a(b, j)
    end do
    call times(b, a, v, w)
    w(:b) = w(:b) - 0.5_wp*dot(b, v, w)*v
    call subtract_pair(b, a, w, v, v, w)
  end subroutine reflect_symmetric

  pure subroutine times(b, a, x, y)
    integer, value :: b
    real(wp), intent(in) :: a(3*b, *), x(b)
    real(wp), intent(out) :: y(b)
    real(wp) :: sums(8, 4)
    integer :: i, j, l, q

    do i = 0, b - 1, 8
      sums = 0
      do j = 0, b - 1, 4
        do q = 1, 4
          !$omp simd
          do l = 1, 8
            sums(l, q) = sums(l, q) + a(i + l, j + q)*x(j + q)
          end do
        end do
      end do
      !$omp simd
      do l = 1, 8
        y(i + l) = (sums(l, 1) + sums(l, 2)) + (sums(l, 3) + sums(l, 4))
      end do
    end do
  end subroutine times

  pure subroutine transpose_times(b, a, x, y)
    integer, value :: b
    real(wp), intent(in) :: a(3*b, *), x(b)
    real(wp), intent(out) :: y(b)
    real(wp) :: sums(8, 8)
    integer :: i, j, l, q

    do j = 0, b - 1, 8
      sums = 0
      do i = 0, b - 1, 8
        do q = 1, 8
          !$omp simd
          do l = 1, 8
            sums(l, q) = sums(l, q) + a(i + l, j + q)*x(i + l)
          end do
        end do
      end do
      !$omp simd
      do q = 1, 8
        y(j + q) = ((sums(1, q) + sums(2, q)) + (sums(3, q) + sums(4, q))) &
                   + ((sums(5, q) + sums(6, q)) + (sums(7, q) + sums(8, q)))
      end do
    end do
  end subroutine transpose_times

  !> A loses pq' + rs'.
  pure subroutine subtract_pair(b, a, p, q, r, s)
    integer, value :: b
    real(wp), intent(inout) :: a(3*b, *)
    real(wp), intent(in) :: p(b), q(b), r(b), s(b)
    integer :: i, j

    do j = 1, b
      !$omp simd
      do i = 1, b
        a(i, j) = a(i, j) - p(i)*q(j) - r(i)*s(j)
      end do
    end do
  end subroutine subtract_pair

  pure subroutine reflect(b, v, x)
    integer, value :: b
    real(wp), intent(in) :: v(b)
    real(wp), intent(inout) :: x(b)
    real(wp) :: along

    along = dot(b, v, x)
    x = x - along*v
  end subroutine reflect

  !> Unlike dot.inc, it has no remainder to look for.
  pure real(wp) function dot(b, x, y)
    integer, value :: b
    real(wp), intent(in) :: x(b), y(b)
    real(wp) :: sums(8)
    integer :: i, l

    sums = 0
    do i = 0, b - 1, 8
      !$omp simd
      do l = 1, 8
        sums(l) = sums(l) + x(i + l)*y(i + l)
      end do
    end do
    dot = ((sums(1) + sums(5)) + (sums(3) + sums(7))) + ((sums(2) + sums(6)) + (sums(4) + sums(8)))
  end function dot
end module strewn_bulge_loops
