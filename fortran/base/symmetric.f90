!> Updates and factors of a symmetric matrix, held in its lower triangle, a block of columns at a time.
!>
!> OpenBLAS 0.3.30's threaded dsyrk crashes or is wrong from about 16,000 columns, and LAPACK's Cholesky routines
!> call it. So they see only diagonal blocks, and dgemm does the rest. One block is one plain call.
module strewn_symmetric
  use strewn_kinds, only: wp
  use strewn_lapack, only: dgemm, dgemv, dlauum, dpotrf, dpstrf, dsyr2k, dsyrk, dtrmm, dtrsm
  implicit none
  private
  public :: rank_update, rank_2_update, eliminate_columns, factor_definite, factor_semidefinite, triangle_gram, &
            clear_upper, transpose_square

  integer, public :: block_width = 4096 !! only tests change it

contains

  !> C becomes alpha AA' + beta C, for A (n, k).
  subroutine rank_update(n, k, alpha, a, lda, beta, c, ldc)
    integer, intent(in) :: n, k, lda, ldc
    real(wp), intent(in) :: alpha, a(lda, *), beta
    real(wp), intent(inout) :: c(ldc, *)
    integer :: j, width, next

    do j = 1, n, block_width
      width = min(block_width, n - j + 1)
      next = j + width
      call dsyrk("L", "N", width, k, alpha, a(j, 1), lda, beta, c(j, j), ldc)
      if (next > n) return
      call dgemm("N", "T", n - next + 1, width, k, alpha, a(next, 1), lda, a(j, 1), lda, beta, c(next, j), ldc)
    end do
  end subroutine rank_update

  !> Adds alpha (AB' + BA') to C.
  subroutine rank_2_update(n, k, alpha, a, b, c, ldc)
    integer, intent(in) :: n, k, ldc
    real(wp), intent(in) :: alpha, a(n, k), b(n, k)
    real(wp), intent(inout) :: c(ldc, *)
    integer :: j, width, next

    do j = 1, n, block_width
      width = min(block_width, n - j + 1)
      next = j + width
      call dsyr2k("L", "N", width, k, alpha, a(j, 1), n, b(j, 1), n, 1.0_wp, c(j, j), ldc)
      if (next > n) return
      call dgemm("N", "T", n - next + 1, width, k, alpha, a(next, 1), n, b(j, 1), n, 1.0_wp, c(next, j), ldc)
      call dgemm("N", "T", n - next + 1, width, k, alpha, b(next, 1), n, a(j, 1), n, 1.0_wp, c(next, j), ldc)
    end do
  end subroutine rank_2_update

  !> One step of Cholesky's method: the first `width` columns, at most a block, become those of the factor, and the
  !> others their Schur complement.
  subroutine eliminate_columns(n, width, a, lda, definite)
    integer, intent(in) :: n, width, lda
    real(wp), intent(inout) :: a(lda, *)
    logical, intent(out) :: definite
    integer :: info

    call dpotrf("L", width, a, lda, info)
    definite = info == 0
    if (width == n .or. .not. definite) return
    call dtrsm("R", "L", "T", "N", n - width, width, 1.0_wp, a, lda, a(width + 1, 1), lda)
    call rank_update(n - width, width, -1.0_wp, a(width + 1, 1), lda, 1.0_wp, a(width + 1, width + 1), lda)
  end subroutine eliminate_columns

  !> A becomes L, with LL' = A, as in dpotrf.
  subroutine factor_definite(n, a, lda, definite)
    integer, intent(in) :: n, lda
    real(wp), intent(inout) :: a(lda, *)
    logical, intent(out) :: definite
    integer :: j

    definite = .true.
    do j = 1, n, block_width
      if (definite) call eliminate_columns(n - j + 1, min(block_width, n - j + 1), a(j, j), lda, definite)
    end do
  end subroutine factor_definite

  !> As in dpstrf: the first `rank` columns become L, with LL' = A(pivots, pivots) but for pivots up to the tolerance.
  !> If `triangle` is "U", the upper triangle holds A and then L'.
  subroutine factor_semidefinite(triangle, n, a, lda, tolerance, pivots, rank, work)
    character, intent(in) :: triangle
    integer, intent(in) :: n, lda
    real(wp), intent(inout) :: a(lda, *)
    real(wp), intent(in) :: tolerance
    integer, intent(out) :: pivots(n), rank
    real(wp), intent(out) :: work(2*n)
    integer :: info

    rank = 0
    if (n <= block_width) then
      call dpstrf(triangle, n, a, lda, pivots, rank, tolerance, work, info)
    else
      if (triangle == "U") call transpose_square(n, a, lda)
      call pivot_by_panels(n, a, lda, tolerance, pivots, rank, work)
      if (triangle == "U") call transpose_square(n, a, lda)
    end if
  end subroutine factor_semidefinite

  !> Within a panel only the diagonal is kept up to date, which is enough to choose the pivots.
  subroutine pivot_by_panels(n, a, lda, tolerance, pivots, rank, diagonal)
    integer, intent(in) :: n, lda
    real(wp), intent(inout) :: a(lda, *)
    real(wp), intent(in) :: tolerance
    integer, intent(out) :: pivots(n), rank
    real(wp), intent(out) :: diagonal(n)
    integer, parameter :: panel = 64
    integer :: first, j, p

    rank = 0
    do j = 1, n
      pivots(j) = j
    end do
    do first = 1, n, panel
      do j = first, n
        diagonal(j) = a(j, j)
      end do
      do j = first, min(n, first + panel - 1)
        p = j - 1 + maxloc(diagonal(j:), 1)
        if (.not. diagonal(p) > max(tolerance, 0.0_wp)) return
        if (p > j) then
          pivots([j, p]) = pivots([p, j])
          call swap(diagonal(j), diagonal(p))
          call swap(a(j, j), a(p, p))
          call swap(a(j, :j - 1), a(p, :j - 1))
          call swap(a(j + 1:p - 1, j), a(p, j + 1:p - 1))
          call swap(a(p + 1:n, j), a(p + 1:n, p))
        end if
        rank = j
        a(j, j) = sqrt(diagonal(j))
        if (j == n) return
        call dgemv("N", n - j, j - first, -1.0_wp, a(j + 1, first), lda, a(j, first), lda, 1.0_wp, a(j + 1, j), 1)
        a(j + 1:n, j) = a(j + 1:n, j)/a(j, j)
        diagonal(j + 1:) = diagonal(j + 1:) - a(j + 1:n, j)**2
      end do
      call rank_update(n - rank, panel, -1.0_wp, a(rank + 1, first), lda, 1.0_wp, a(rank + 1, rank + 1), lda)
    end do
  end subroutine pivot_by_panels

  !> L becomes L'L, as in dlauum.
  subroutine triangle_gram(n, a)
    integer, intent(in) :: n
    real(wp), intent(inout) :: a(n, n)
    integer :: j, width, next, info

    do j = 1, n, block_width
      width = min(block_width, n - j + 1)
      next = j + width
      call dtrmm("L", "L", "T", "N", width, j - 1, 1.0_wp, a(j, j), n, a(j, 1), n)
      call dlauum("L", width, a(j, j), n, info)
      if (next > n) return
      call dgemm("T", "N", width, j - 1, n - next + 1, 1.0_wp, a(next, j), n, a(next, 1), n, 1.0_wp, a(j, 1), n)
      call dsyrk("L", "T", width, n - next + 1, 1.0_wp, a(next, j), n, 1.0_wp, a(j, j), n)
    end do
  end subroutine triangle_gram

  pure subroutine clear_upper(a)
    real(wp), intent(inout) :: a(:, :)
    integer :: j

    do j = 2, size(a, 2)
      a(:j - 1, j) = 0
    end do
  end subroutine clear_upper

  pure subroutine transpose_square(n, a, lda)
    integer, intent(in) :: n, lda
    real(wp), intent(inout) :: a(lda, *)
    integer :: j

    do j = 1, n - 1
      call swap(a(j + 1:n, j), a(j, j + 1:n))
    end do
  end subroutine transpose_square

  elemental subroutine swap(x, y)
    real(wp), intent(inout) :: x, y
    real(wp) :: held

    held = x
    x = y
    y = held
  end subroutine swap
end module strewn_symmetric
