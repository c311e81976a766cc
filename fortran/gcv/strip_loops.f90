!> The arithmetic of a reduction to band form, on strips of b columns of a symmetric matrix's lower triangle.
!> One pass both finishes the last reflection and starts the next. On a large matrix that is quicker than the BLAS's
!> dsymm and dsyr2k, which read it once each, and whose packing is not repaid by so few columns.
!> Tall matrices such as V are held transposed, (b, rows), with zeros up to a multiple of b rows.
module strewn_strip_loops
  use strewn_kinds, only: wp, b => strip_width
  use strewn_cache, only: prefetch_below
  implicit none
  private
  public :: update_strips, factor_panel, add_shares, prepare_update, reflect_vector

  integer, parameter :: vector_lanes = 2 !! set for each vector level by generate/vector_variants.py
  ! A block's sums fill three quarters of the registers, of which the widest level has twice as many.
  integer, parameter :: block_rows = 3*vector_lanes, block_columns = max(4, vector_lanes)
  integer, parameter :: tallest = 4*b !! of a tile
  integer, parameter :: rows_in_cache = 16*b !! of the tall matrices: all strips pass over these before the next

contains

  !> The first `stale` strips, from their diagonal down, lose VW' + WV'. If `multiplying`, y then becomes all the
  !> strips' share of the product with the next V.
  pure subroutine update_strips(strips, rows, a, stride, stale, factors, multiplying, v, y)
    integer, intent(in) :: strips, rows, stride, stale
    real(wp), intent(inout) :: a(stride, *), y(b, *)
    real(wp), intent(in) :: factors(2*b, *), v(b, *) !! the first as prepare_update packs them
    logical, intent(in) :: multiplying
    real(wp) :: right(b, 2*b)
    integer :: whole, first, last, top, j

    if (multiplying) y(:, :b*((rows + b - 1)/b)) = 0
    do j = 1, strips*b, b
      call update_ends(rows - j + 1, a(j, j), stride, j <= stale*b, factors(1, j), multiplying, v(1, j), y(1, j))
    end do
    whole = b*(rows/b)
    do first = 1, whole, rows_in_cache
      last = min(first + rows_in_cache - 1, whole)
      do j = 1, min(strips*b, last - b), b
        if (j <= stale*b) call exchange_factors(factors(1, j), right)
        do top = max(first, j + b), last, tallest
          associate (height => min(tallest, last - top + 1))
            if (j <= stale*b) call update_tile(height, a(top, j), stride, factors(1, top), right)
            if (multiplying) call add_product(b, height, v(1, top), a(top, j), 1, stride, y(1, j))
            if (multiplying) call add_product(height, b, v(1, j), a(top, j), stride, 1, y(1, top))
          end associate
        end do
      end do
    end do
  end subroutine update_strips

  !> A strip's tile on the diagonal, and any ragged one at the bottom, are worked in a copy.
  pure subroutine update_ends(rows, a, stride, updating, factors, multiplying, v, y)
    integer, intent(in) :: rows, stride
    real(wp), intent(inout) :: a(stride, *), y(b, *)
    real(wp), intent(in) :: factors(2*b, *), v(b, *)
    logical, intent(in) :: updating, multiplying
    real(wp) :: tile(b, b), right(b, 2*b)
    integer :: top, j

    if (updating) call exchange_factors(factors, right)
    do top = 0, rows - 1, max(b*(rows/b), b)
      associate (height => min(b, rows - top), width => min(b, rows))
        tile = 0
        do j = 1, width
          tile(max(1, j - top):height, j) = a(max(top + 1, j):top + height, j)
        end do
        if (updating) call update_tile(b, tile, b, factors(1, top + 1), right)
        do j = 1, width
          a(max(top + 1, j):top + height, j) = tile(max(1, j - top):height, j)
          if (top == 0) tile(:j - 1, j) = tile(j, :j - 1)
        end do
      end associate
      if (multiplying) call add_product(b, b, v(1, top + 1), tile, 1, b, y)
      if (multiplying .and. top > 0) call add_product(b, b, v, tile, b, 1, y(1, top + 1))
    end do
  end subroutine update_ends

  !> From b rows of (V W), as they are packed, those of -(W V).
  pure subroutine exchange_factors(left, right)
    real(wp), intent(in) :: left(block_rows, 2*b, b/block_rows)
    real(wp), intent(out) :: right(block_rows, b/block_rows, 2*b)
    integer :: i

    do i = 1, b/block_rows
      right(:, i, :b) = -left(:, b + 1:, i)
      right(:, i, b + 1:) = -left(:, :b, i)
    end do
  end subroutine exchange_factors

  !> Adds left right' to the tile.
  pure subroutine update_tile(height, tile, stride, left, right)
    integer, value :: height, stride
    real(wp), intent(inout) :: tile(stride, *)
    real(wp), intent(in) :: left(block_rows, 2*b, *), right(b, 2*b)
    integer :: i, j

    do i = 1, height, block_rows
      do j = 1, b, block_columns
        call prefetch_below(block_rows, block_columns, tile(i, j), stride)
        call add_block(2*b, left(1, 1, i/block_rows + 1), block_rows, right(j, 1), b, 1, tile(i, j), stride)
      end do
    end do
  end subroutine update_tile

  !> Adds AX to C, where A and C have b rows, and X is laid out as for add_block.
  pure subroutine add_product(columns, inner, a, x, down, across, c)
    integer, value :: columns, inner, down, across
    real(wp), intent(in) :: a(b, inner), x(0:*)
    real(wp), intent(inout) :: c(b, columns)
    integer :: i, j

    do j = 1, columns, block_columns
      do i = 1, b, block_rows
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

  !> The first share of Y = AV becomes their sum, in some whole blocks of rows. `inner` is those rows' share of V'Y.
  pure subroutine add_shares(rows, first, last, shares, y, v, inner)
    integer, intent(in) :: rows, first, last, shares
    real(wp), intent(inout) :: y(b*rows, shares)
    real(wp), intent(in) :: v(b*rows)
    real(wp), intent(out) :: inner(b, b)
    integer :: block, share, i

    inner = 0
    do block = b*(first - 1), b*last - 1, b*b
      do share = 2, shares
        !$omp simd
        do i = block + 1, block + b*b
          y(i, 1) = y(i, 1) + y(i, share)
        end do
      end do
      call add_product(b, b, v(block + 1), y(block + 1, 1), b, 1, inner)
    end do
  end subroutine add_shares

  !> Some rows of the factors of Q'AQ - A = -VW' - WV', where W = YS - V(S'V'YS)/2.
  pure subroutine prepare_update(rows, shares, v, y, s, inners, factors)
    integer, intent(in) :: rows !! a multiple of b
    integer, intent(in) :: shares
    real(wp), intent(in) :: v(b, rows), y(b, rows), s(b, b), inners(b, b, shares)
    real(wp), intent(out) :: factors(2*b, rows)
    real(wp) :: inner(b, b), half(b, b), turned(b, b), w(b, b)
    integer :: share, top

    turned = transpose(s)
    inner = 0
    do share = 1, shares
      inner = inner + inners(:, :, share)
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
      call pack_blocks(v(1, top + 1), w, factors(1, top + 1))
    end do
  end subroutine prepare_update

  !> b rows of (V W), in the order in which update_tile reads them.
  pure subroutine pack_blocks(v, w, left)
    real(wp), intent(in) :: v(b, block_rows, b/block_rows), w(b, block_rows, b/block_rows)
    real(wp), intent(out) :: left(block_rows, 2*b, b/block_rows)
    integer :: i

    do i = 1, b/block_rows
      left(:, :b, i) = transpose(v(:, :, i))
      left(:, b + 1:, i) = transpose(w(:, :, i))
    end do
  end subroutine pack_blocks

  !> x becomes (I - tau vv')x, where v(1) stands for 1.
  pure subroutine reflect_vector(n, tau, v, x)
    integer, intent(in) :: n
    real(wp), intent(in) :: tau, v(n)
    real(wp), intent(inout) :: x(n)
    real(wp) :: along

    along = tau*(x(1) + dot(n - 1, v(2:), x(2:)))
    x(1) = x(1) - along
    x(2:) = x(2:) - along*v(2:)
  end subroutine reflect_vector

  include "add_block.inc"
  include "dot.inc"
end module strewn_strip_loops
