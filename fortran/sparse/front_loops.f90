!> Dense loops for the fronts of a sparse factor. Most fronts have a few dozen rows and are met on several threads at
!> once, where a BLAS call costs more than its arithmetic and contends for the library's own threads.
module strewn_front_loops
  use strewn_kinds, only: wp
  implicit none
  private
  public :: front_product, front_cholesky, front_forward, front_backward

  integer, parameter :: tall = 12, wide = 4 !! a tile of the product, which is held in registers
  integer, parameter :: span = 192 !! rows and terms packed at a time; `packed` has room for span**2 numbers

contains

  !> c = factor*a*b, added to c if `add`. Term l of column j of b is b(1 + (l - 1)*term_step + (j - 1)*column_step).
  !> If `lower`, only the lower triangle of c is meaningful afterwards.
  subroutine front_product(m, n, k, factor, a, lda, b, term_step, column_step, add, lower, c, ldc, packed)
    integer, intent(in) :: m, n, k, lda, term_step, column_step, ldc
    real(wp), intent(in) :: factor, a(lda, *), b(*)
    logical, intent(in) :: add, lower
    real(wp), intent(inout) :: c(ldc, *), packed(*)
    real(wp) :: sliver(wide, span), tile(tall, wide)
    integer :: term, terms, top, rows, i, j, l, first, height, width, at
    logical :: adding

    do term = 1, max(k, 1), span
      terms = min(span, k - term + 1)
      adding = add .or. term > 1
      do top = 0, m - 1, span
        rows = min(span, m - top)
        call pack_rows(rows, terms, a(top + 1, term), lda, packed)
        do j = 0, merge(min(n, top + rows), n, lower) - 1, wide
          width = min(wide, n - j)
          at = 1 + (term - 1)*term_step + j*column_step
          if (width == wide) then
            do l = 1, terms
              sliver(:, l) = factor*[b(at), b(at + column_step), b(at + 2*column_step), b(at + 3*column_step)]
              at = at + term_step
            end do
          else
            do l = 1, terms
              sliver(:, l) = factor*[b(at), b(at + min(1, width - 1)*column_step), b(at + (width - 1)*column_step), &
                                     0.0_wp]
              at = at + term_step
            end do
          end if
          first = 0
          if (lower) first = max(0, j - top)/tall*tall
          do i = first, rows - 1, tall
            height = min(tall, rows - i)
            call multiply_tile(terms, packed(1 + i*terms), sliver, tile)
            if (height == tall .and. width == wide) then
              call store_tile(tall, wide, adding, tile, c(top + i + 1, j + 1), ldc)
            else
              call store_edge(height, width, adding, tile, c(top + i + 1, j + 1), ldc)
            end if
          end do
        end do
      end do
    end do
  end subroutine front_product

  subroutine pack_rows(m, k, a, lda, strips)
    integer, intent(in) :: m, k, lda
    real(wp), intent(in) :: a(lda, *)
    real(wp), intent(inout) :: strips(tall, k, *)
    integer :: strip, whole, i, l

    whole = m/tall
    do l = 1, k
      do strip = 1, whole
        !$omp simd
        do i = 1, tall
          strips(i, l, strip) = a((strip - 1)*tall + i, l)
        end do
      end do
      if (whole*tall == m) cycle
      do i = 1, tall
        strips(i, l, whole + 1) = a(min(m, whole*tall + i), l)
      end do
    end do
  end subroutine pack_rows

  !> Twelve named sums, because the compiler keeps scalars in registers and arrays in memory.
  subroutine multiply_tile(k, a, b, tile)
    integer, intent(in) :: k
    real(wp), intent(in) :: a(tall, k), b(wide, k)
    real(wp), intent(out) :: tile(tall, wide)
    real(wp) :: r1, r2, r3, r4, s1, s2, s3, s4, t1, t2, t3, t4
    integer :: i, l

    if (k < 1) then
      tile = 0
      return
    end if
    !$omp simd simdlen(4)
    do i = 1, 4
      r1 = 0; r2 = 0; r3 = 0; r4 = 0
      s1 = 0; s2 = 0; s3 = 0; s4 = 0
      t1 = 0; t2 = 0; t3 = 0; t4 = 0
      do l = 1, k
        r1 = r1 + a(i, l)*b(1, l); s1 = s1 + a(i + 4, l)*b(1, l); t1 = t1 + a(i + 8, l)*b(1, l)
        r2 = r2 + a(i, l)*b(2, l); s2 = s2 + a(i + 4, l)*b(2, l); t2 = t2 + a(i + 8, l)*b(2, l)
        r3 = r3 + a(i, l)*b(3, l); s3 = s3 + a(i + 4, l)*b(3, l); t3 = t3 + a(i + 8, l)*b(3, l)
        r4 = r4 + a(i, l)*b(4, l); s4 = s4 + a(i + 4, l)*b(4, l); t4 = t4 + a(i + 8, l)*b(4, l)
      end do
      tile(i, 1) = r1; tile(i + 4, 1) = s1; tile(i + 8, 1) = t1
      tile(i, 2) = r2; tile(i + 4, 2) = s2; tile(i + 8, 2) = t2
      tile(i, 3) = r3; tile(i + 4, 3) = s3; tile(i + 8, 3) = t3
      tile(i, 4) = r4; tile(i + 4, 4) = s4; tile(i + 8, 4) = t4
    end do
  end subroutine multiply_tile

  subroutine store_tile(m, n, add, tile, c, ldc)
    integer, intent(in) :: m, n, ldc
    logical, intent(in) :: add
    real(wp), intent(in) :: tile(tall, wide)
    real(wp), intent(inout) :: c(ldc, *)

    if (add) then
      c(:m, :n) = c(:m, :n) + tile(:m, :n)
    else
      c(:m, :n) = tile(:m, :n)
    end if
  end subroutine store_tile

  subroutine store_edge(m, n, add, tile, c, ldc)
    integer, intent(in) :: m, n, ldc
    logical, intent(in) :: add
    real(wp), intent(in) :: tile(tall, wide)
    real(wp), intent(inout) :: c(ldc, *)
    integer :: i, j

    do j = 1, n
      do i = 1, tall
        if (i > m) exit
        if (add) then
          c(i, j) = c(i, j) + tile(i, j)
        else
          c(i, j) = tile(i, j)
        end if
      end do
    end do
  end subroutine store_edge

  !> The first n columns of the Cholesky factor of a matrix of order m, in place of its own first n columns.
  recursive subroutine front_cholesky(m, n, a, lda, packed, definite)
    integer, intent(in) :: m, n, lda
    real(wp), intent(inout) :: a(lda, *), packed(*)
    logical, intent(out) :: definite
    integer :: half

    if (n <= wide) then
      call narrow_cholesky(m, n, a, lda, definite)
      return
    end if
    half = (n/2 + wide - 1)/wide*wide
    call front_cholesky(m, half, a, lda, packed, definite)
    if (.not. definite) return
    call front_product(m - half, n - half, half, -1.0_wp, a(half + 1, 1), lda, a(half + 1, 1), lda, 1, .true., .true., &
                       a(half + 1, half + 1), lda, packed)
    call front_cholesky(m - half, n - half, a(half + 1, half + 1), lda, packed, definite)
  end subroutine front_cholesky

  subroutine narrow_cholesky(m, n, a, lda, definite)
    integer, intent(in) :: m, n, lda
    real(wp), intent(inout) :: a(lda, *)
    logical, intent(out) :: definite
    real(wp) :: t(wide, wide), r(wide), x1, x2, x3
    integer :: i, j, l

    definite = .true.
    do j = 1, n
      do i = j, n
        x1 = a(i, j)
        do l = 1, j - 1
          x1 = x1 - t(i, l)*t(j, l)
        end do
        if (i == j) then
          definite = x1 > 0 .and. x1 <= huge(x1)
          if (.not. definite) return
          t(j, j) = sqrt(x1)
          r(j) = 1/t(j, j)
        else
          t(i, j) = x1*r(j)
        end if
        a(i, j) = t(i, j)
      end do
    end do
    if (n == wide) then
      !$omp simd private(x1, x2, x3)
      do i = n + 1, m
        x1 = a(i, 1)*r(1)
        x2 = (a(i, 2) - x1*t(2, 1))*r(2)
        x3 = (a(i, 3) - x1*t(3, 1) - x2*t(3, 2))*r(3)
        a(i, 4) = (a(i, 4) - x1*t(4, 1) - x2*t(4, 2) - x3*t(4, 3))*r(4)
        a(i, 1) = x1
        a(i, 2) = x2
        a(i, 3) = x3
      end do
    else
      do j = 1, n
        do l = 1, j - 1
          !$omp simd
          do i = n + 1, m
            a(i, j) = a(i, j) - a(i, l)*t(j, l)
          end do
        end do
        a(n + 1:m, j) = a(n + 1:m, j)*r(j)
      end do
    end if
  end subroutine narrow_cholesky

  !> Forward substitution with the n columns of a panel: solves for the first n rows of x and updates the rest.
  subroutine front_forward(m, n, k, a, x)
    integer, intent(in) :: m, n, k
    real(wp), intent(in) :: a(m, n)
    real(wp), intent(inout) :: x(m, k)
    real(wp) :: x1, x2, x3, x4
    integer :: i, j, c

    do j = 1, n - 3, 4
      do c = 1, k
        x1 = x(j, c)*(1/a(j, j))
        x2 = (x(j + 1, c) - a(j + 1, j)*x1)*(1/a(j + 1, j + 1))
        x3 = (x(j + 2, c) - a(j + 2, j)*x1 - a(j + 2, j + 1)*x2)*(1/a(j + 2, j + 2))
        x4 = (x(j + 3, c) - a(j + 3, j)*x1 - a(j + 3, j + 1)*x2 - a(j + 3, j + 2)*x3)*(1/a(j + 3, j + 3))
        x(j:j + 3, c) = [x1, x2, x3, x4]
        !$omp simd
        do i = j + 4, m
          x(i, c) = x(i, c) - a(i, j)*x1 - a(i, j + 1)*x2 - a(i, j + 2)*x3 - a(i, j + 3)*x4
        end do
      end do
    end do
    do j = n/4*4 + 1, n
      do c = 1, k
        x1 = x(j, c)/a(j, j)
        x(j, c) = x1
        x(j + 1:, c) = x(j + 1:, c) - a(j + 1:, j)*x1
      end do
    end do
  end subroutine front_forward

  !> Back substitution with the panel's transpose: solves for the first n rows of x, given the rest.
  subroutine front_backward(m, n, k, a, x)
    integer, intent(in) :: m, n, k
    real(wp), intent(in) :: a(m, n)
    real(wp), intent(inout) :: x(m, k)
    real(wp) :: s1, s2, s3, s4
    integer :: i, j, c

    ! The rows below the triangle come first and from left to right, so that memory is read forwards.
    do j = 1, n - 3, 4
      do c = 1, k
        call four_sums(m - n, a(min(n + 1, m), j), m, x(min(n + 1, m), c), s1, s2, s3, s4)
        x(j:j + 3, c) = x(j:j + 3, c) - [s1, s2, s3, s4]
      end do
    end do
    do j = n, n/4*4 + 1, -1
      do c = 1, k
        s1 = 0
        !$omp simd reduction(+:s1)
        do i = j + 1, m
          s1 = s1 + a(i, j)*x(i, c)
        end do
        x(j, c) = (x(j, c) - s1)/a(j, j)
      end do
    end do
    do j = n/4*4 - 3, 1, -4
      do c = 1, k
        call four_sums(n - j - 3, a(min(j + 4, m), j), m, x(min(j + 4, m), c), s1, s2, s3, s4)
        s4 = (x(j + 3, c) - s4)*(1/a(j + 3, j + 3))
        s3 = (x(j + 2, c) - s3 - a(j + 3, j + 2)*s4)*(1/a(j + 2, j + 2))
        s2 = (x(j + 1, c) - s2 - a(j + 3, j + 1)*s4 - a(j + 2, j + 1)*s3)*(1/a(j + 1, j + 1))
        s1 = (x(j, c) - s1 - a(j + 3, j)*s4 - a(j + 2, j)*s3 - a(j + 1, j)*s2)*(1/a(j, j))
        x(j:j + 3, c) = [s1, s2, s3, s4]
      end do
    end do
  end subroutine front_backward

  subroutine four_sums(m, a, lda, x, s1, s2, s3, s4)
    integer, intent(in) :: m, lda
    real(wp), intent(in) :: a(lda, *), x(*)
    real(wp), intent(out) :: s1, s2, s3, s4
    real(wp) :: t1, t2, t3, t4
    integer :: i

    t1 = 0; t2 = 0; t3 = 0; t4 = 0
    !$omp simd reduction(+:t1, t2, t3, t4)
    do i = 1, m
      t1 = t1 + a(i, 1)*x(i)
      t2 = t2 + a(i, 2)*x(i)
      t3 = t3 + a(i, 3)*x(i)
      t4 = t4 + a(i, 4)*x(i)
    end do
    s1 = t1; s2 = t2; s3 = t3; s4 = t4
  end subroutine four_sums
end module strewn_front_loops
