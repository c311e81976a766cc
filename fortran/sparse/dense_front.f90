!> The dense algebra of one front. A `large` front goes to LAPACK and its threads, and must be the only one in hand.
!> The factor: Duff and Reid (1983). The inverse: Erisman and Tinney (1975).
module strewn_dense_front
  use strewn_kinds, only: wp
  use strewn_lapack, only: dgemm, dtrsm
  use strewn_front_loops, only: front_product, front_cholesky
  use strewn_symmetric, only: factor_definite, rank_update
  use strewn_tree, only: packed_size
  implicit none
  private
  public :: eliminate, invert_front

  integer, parameter :: widest = 192 !! pivots inverted at a time in a large front

contains

  !> Factorises the p pivot columns of a front, and gives the lower triangle of what they add to its q border rows.
  subroutine eliminate(p, q, large, panel, update, packed, definite)
    integer, intent(in) :: p, q
    logical, intent(in) :: large
    real(wp), intent(inout) :: panel(p + q, *), update(q, *), packed(packed_size)
    logical, intent(out) :: definite
    integer :: m, j

    m = p + q
    definite = .true.
    if (p == 0) then
      update(:, :q) = 0
    else if (large) then
      call factor_definite(p, panel, m, definite)
      do j = 1, p
        definite = definite .and. panel(j, j) <= huge(1.0_wp)
      end do
      if (q == 0 .or. .not. definite) return
      call dtrsm("R", "L", "T", "N", q, p, 1.0_wp, panel, m, panel(p + 1, 1), m)
      call rank_update(q, p, -1.0_wp, panel(p + 1, 1), m, 0.0_wp, update, q)
    else
      call front_cholesky(m, p, panel, m, packed, definite)
      if (q == 0 .or. .not. definite) return
      call front_product(q, q, p, -1.0_wp, panel(p + 1, 1), m, panel(p + 1, 1), m, 1, .false., .true., update, q, &
                         packed)
    end if
  end subroutine eliminate

  !> Extends the inverse z from a front's border to its p pivots, a few at a time from the last (Takahashi's
  !> recurrence). Both triangles of z are kept. `work` has room for packed_size + 192*(m + 384) numbers.
  subroutine invert_front(m, p, large, panel, z, work)
    integer, intent(in) :: m, p
    logical, intent(in) :: large
    real(wp), intent(in) :: panel(m, *)
    real(wp), intent(inout) :: z(m, m), work(*)
    integer :: step, first, w, rest, root, turned, y

    step = merge(widest, merge(48, 12, m > 250), large)
    root = packed_size + 1
    turned = root + step**2
    y = turned + step**2
    if (p == 0) return
    do first = (p - 1)/step*step + 1, 1, -step
      w = min(step, p - first + 1)
      rest = first + w
      call invert_triangle(w, panel(first, first), m, work(root), work(turned))
      call multiply(w, w, w, 1.0_wp, work(turned), w, work(root), w, .false., z(first, first), m)
      if (rest <= m) then
        call multiply(m - rest + 1, w, w, 1.0_wp, panel(rest, first), m, work(root), w, .false., work(y), m)
        call multiply(m - rest + 1, w, m - rest + 1, -1.0_wp, z(rest, rest), m, work(y), m, .false., z(rest, first), m)
        call reflect(m, first, rest - 1, rest, m, z)
        call multiply(w, w, m - rest + 1, -1.0_wp, z(first, rest), m, work(y), m, .true., z(first, first), m)
      end if
      call reflect(m, first, rest - 1, first, rest - 1, z)
    end do

  contains

    subroutine multiply(rows, columns, terms, factor, a, lda, b, ldb, add, c, ldc)
      integer, intent(in) :: rows, columns, terms, lda, ldb, ldc
      real(wp), intent(in) :: factor, a(*), b(*)
      logical, intent(in) :: add
      real(wp), intent(inout) :: c(*)

      if (large) then
        call dgemm("N", "N", rows, columns, terms, factor, a, lda, b, ldb, merge(1.0_wp, 0.0_wp, add), c, ldc)
      else
        call front_product(rows, columns, terms, factor, a, lda, b, 1, ldb, add, .false., c, ldc, work)
      end if
    end subroutine multiply
  end subroutine invert_front

  !> The inverse of a lower triangle, and its transpose.
  pure subroutine invert_triangle(n, a, lda, inverse, turned)
    integer, intent(in) :: n, lda
    real(wp), intent(in) :: a(lda, *)
    real(wp), intent(out) :: inverse(n, n), turned(n, n)
    integer :: i, l

    turned = 0
    do i = 1, n
      turned(i, i) = 1
      do l = 1, i - 1
        turned(:l, i) = turned(:l, i) - a(i, l)*turned(:l, l)
      end do
      turned(:i, i) = turned(:i, i)*(1/a(i, i))
    end do
    inverse = transpose(turned)
  end subroutine invert_triangle

  !> Copies the part of a block of z that is below the diagonal to its mirror image.
  pure subroutine reflect(m, left, right, top, bottom, z)
    integer, intent(in) :: m, left, right, top, bottom
    real(wp), intent(inout) :: z(m, m)
    integer :: i, j

    do i = top, bottom
      do j = left, min(right, i - 1)
        z(j, i) = z(i, j)
      end do
    end do
  end subroutine reflect
end module strewn_dense_front
