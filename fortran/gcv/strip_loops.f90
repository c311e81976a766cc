!> The arithmetic of a reduction to band form, on strips of b columns of a symmetric matrix's lower triangle.
!> One pass both finishes the last reflection and starts the next. On a large matrix that is quicker than the BLAS's
!> dsymm and dsyr2k, which read it once each, and whose packing is not repaid by so few columns.
!> Tall matrices such as V are held transposed, (b, rows), with zeros up to a multiple of b rows.
module strewn_strip_loops
  use strewn_kinds, only: wp, b => strip_width
  implicit none
  private
  public :: update_strip, factor_panel, prepare_update

  integer, parameter :: tallest = 4*b !! of a tile

contains

  !> The strip, from its diagonal down, gains left right'. If `multiplying`, y then gains its share of AV.
  pure subroutine update_strip(rows, a, stride, left, right, multiplying, v, y)
    integer, intent(in) :: rows, stride
    real(wp), intent(inout) :: a(stride, *), y(b, *)
    real(wp), intent(in) :: left(8, 2*b, *), right(2*b, b), v(b, *) !! the first in panels of eight rows
    logical, intent(in) :: multiplying
    real(wp) :: tile(b, b)
    integer :: whole, top, j

    whole = b*(rows/b)
    ! The tile on the diagonal, and any ragged one at the bottom, are worked in a copy.
    do top = 0, rows - 1, max(whole, b)
      associate (height => min(b, rows - top), width => min(b, rows))
        tile = 0
        do j = 1, width
          tile(max(1, j - top):height, j) = a(max(top + 1, j):top + height, j)
        end do
        call update_tile(b, tile, b, left(1, 1, top/8 + 1), right)
        do j = 1, width
          a(max(top + 1, j):top + height, j) = tile(max(1, j - top):height, j)
          if (top == 0) tile(:j - 1, j) = tile(j, :j - 1)
        end do
      end associate
      if (multiplying) call add_product(b, b, v(1, top + 1), tile, 1, b, y)
      if (multiplying .and. top > 0) call add_product(b, b, v, tile, b, 1, y(1, top + 1))
    end do
    do top = b, whole - 1, tallest
      associate (height => min(tallest, whole - top))
        call update_tile(height, a(top + 1, 1), stride, left(1, 1, top/8 + 1), right)
        if (multiplying) call add_product(b, height, v(1, top + 1), a(top + 1, 1), 1, stride, y)
        if (multiplying) call add_product(height, b, v, a(top + 1, 1), stride, 1, y(1, top + 1))
      end associate
    end do
  end subroutine update_strip

  pure subroutine update_tile(height, tile, stride, left, right)
    integer, value :: height, stride
    real(wp), intent(inout) :: tile(stride, *)
    real(wp), intent(in) :: left(8, 2*b, *), right(2*b, b)
    integer :: i, j

    do j = 1, b, 6
      do i = 1, height/8
        call add_block(2*b, left(1, 1, i), 8, right(1, j), 1, 2*b, tile(8*i - 7, j), stride)
      end do
    end do
  end subroutine update_tile

  !> Adds AX to C, where A and C have b rows, and X is laid out as for add_block.
  pure subroutine add_product(columns, inner, a, x, down, across, c)
    integer, value :: columns, inner, down, across
    real(wp), intent(in) :: a(b, inner), x(0:*)
    real(wp), intent(inout) :: c(b, columns)
    integer :: i, j

    do j = 1, columns, 6
      do i = 1, b, 8
        call add_block(inner, a(i, 1), b, x((j - 1)*across), down, across, c(i, j), b)
      end do
    end do
  end subroutine add_product

  !> Householder's QR of a panel of more than b rows, which is left as dgeqrt leaves it. The reflection is I - VSV'.
  pure subroutine factor_panel(rows, a, stride, v, s)
    integer, intent(in) :: rows, stride
    real(wp), intent(inout) :: a(stride, *)
    real(wp), intent(out) :: v(b, rows), s(b, b)
    real(wp), parameter :: negligible = 1e-250_wp !! a squared length, where the largest entry is about 1
    real(wp) :: products(b), along(b), kept(b), added(b), unit, pivot, length, tau, inverse, entry, next
    integer :: i, j, l

    unit = tiny(unit)
    do j = 1, b
      !$omp simd reduction(max:unit)
      do i = 1, rows
        unit = max(unit, abs(a(i, j)))
      end do
    end do
    unit = scale(1.0_wp, exponent(unit))
    products = 0
    do i = 1, rows
      v(:, i) = a(i, :b)*(1/unit)
      if (i > 1) products = products + v(1, i)*v(:, i)
    end do
    s = 0
    do j = 1, b
      ! The products of every column with this one, below the diagonal, give its length, S and the update.
      if (products(j) > negligible) then
        pivot = v(j, j)
        length = -sign(sqrt(pivot**2 + products(j)), pivot)
        tau = (length - pivot)/length
        inverse = 1/(pivot - length)
      else
        length = v(j, j)
        tau = 0
        inverse = 0
      end if
      along = tau*(v(:, j) + inverse*products)
      do l = 1, j - 1
        s(:l, j) = s(:l, j) - s(:l, l)*along(l)
      end do
      s(j, j) = tau
      along(:j) = 0
      v(:, j) = v(:, j) - along
      v(j, j) = length
      kept = 1
      kept(j) = 0
      added = -inverse*along
      added(j) = inverse
      products = 0
      do i = j + 1, rows
        entry = v(j, i)
        next = merge(v(min(j + 1, b), i) + entry*added(min(j + 1, b)), 0.0_wp, i > j + 1)
        !$omp simd
        do l = 1, b
          v(l, i) = v(l, i)*kept(l) + entry*added(l)
          products(l) = products(l) + next*v(l, i)
        end do
      end do
    end do
    do i = 1, rows
      a(i, :b) = v(:, i)
      if (i > b) cycle
      a(i, i:b) = v(i:, i)*unit
      v(i:, i) = 0
      v(i, i) = 1
    end do
  end subroutine factor_panel

  !> From Y = AV, the factors of Q'AQ - A = -VW' - WV', where W = YS - V(S'V'YS)/2.
  pure subroutine prepare_update(rows, v, y, s, left, right)
    integer, intent(in) :: rows !! a multiple of b
    real(wp), intent(in) :: v(b, rows), y(b, rows), s(b, b)
    real(wp), intent(out) :: left(8, 2*b, rows/8), right(2*b, rows)
    real(wp) :: inner(b, b), half(b, b), turned(b, b), w(b, b)
    integer :: top, i

    turned = transpose(s)
    inner = 0
    do top = 1, rows, b
      call add_product(b, b, v(1, top), y(1, top), b, 1, inner)
    end do
    half = 0
    call add_product(b, b, turned, inner, 1, b, half)
    inner = 0
    call add_product(b, b, half, s, 1, b, inner)
    half = -(inner + transpose(inner))/4
    do top = 0, rows - 1, b
      w = 0
      call add_product(b, b, turned, y(1, top + 1), 1, b, w)
      call add_product(b, b, half, v(1, top + 1), 1, b, w)
      right(:b, top + 1:top + b) = -w
      right(b + 1:, top + 1:top + b) = -v(:, top + 1:top + b)
      do i = 1, b, 8
        left(:, :b, (top + i + 7)/8) = transpose(v(:, top + i:top + i + 7))
        left(:, b + 1:, (top + i + 7)/8) = transpose(w(:, i:i + 7))
      end do
    end do
  end subroutine prepare_update

  include "add_block.inc"
end module strewn_strip_loops
