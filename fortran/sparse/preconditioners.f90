!> The five preconditioners of Stone (1988, chapter 4) for a matrix A of b by b blocks. Each has the form C C', with C
!> block lower triangular on the pattern of A, and is kept as (I + N) E (I + N)' with E block diagonal.
!> Blocks are in C order, so blocks(:, :, e) is the transpose of entry e.
module strewn_preconditioners
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_no_memory, status_not_definite
  implicit none
  private
  public :: preconditioner, prepare, precondition, multiply

  integer, parameter :: diagonal = 0, block_diagonal = 1, ssor = 2, block_ssor = 3, incomplete_cholesky = 4

  type :: preconditioner
    integer, allocatable :: starts(:), columns(:) !! the pattern of N
    real(wp), allocatable :: lower(:, :, :) !! N
    real(wp), allocatable :: middle(:, :, :) !! the inverse of E
    real(wp), allocatable :: scales(:, :) !! the reciprocal of A's diagonal
  end type preconditioner

contains

  subroutine prepare(method, b, n, starts, columns, blocks, m, status)
    integer, intent(in) :: method, b, n, starts(0:n), columns(0:*)
    real(wp), intent(in) :: blocks(b, b, 0:*)
    type(preconditioner), intent(out) :: m
    integer, intent(out) :: status
    integer, allocatable :: own(:)
    real(wp) :: shift
    integer :: entries, i, r, count

    entries = merge((starts(n) - n)/2, 0, method >= ssor)
    allocate (m%starts(0:n), m%columns(0:entries), m%lower(b, b, 0:entries), m%middle(b, b, 0:n - 1), &
              m%scales(b, 0:n - 1), own(0:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    status = status_not_definite
    m%starts(0) = 0
    do i = 0, n - 1
      own(i) = starts(i)
      do while (columns(own(i)) < i)
        own(i) = own(i) + 1
      end do
      count = merge(own(i) - starts(i), 0, method >= ssor)
      m%starts(i + 1) = m%starts(i) + count
      m%columns(m%starts(i):m%starts(i + 1) - 1) = columns(starts(i):starts(i) + count - 1)
      do r = 1, b
        if (.not. (blocks(r, r, own(i)) > 0 .and. blocks(r, r, own(i)) <= huge(shift))) return
        m%scales(r, i) = 1/blocks(r, r, own(i))
      end do
    end do
    ! An incomplete factorisation can meet a negative pivot. It then starts again with the diagonal enlarged
    ! (Manteuffel 1980), which must succeed once the matrix is diagonally dominant.
    shift = 0
    do
      call factorise(method, b, n, starts, own, blocks, shift, m, status)
      if (status /= status_not_definite .or. method /= incomplete_cholesky .or. shift > real(b, wp)*n) exit
      shift = max(4*shift, 0.01_wp/n)
    end do
  end subroutine prepare

  subroutine factorise(method, b, n, starts, own, blocks, shift, m, status)
    integer, intent(in) :: method, b, n, starts(0:n), own(0:n - 1)
    real(wp), intent(in) :: blocks(b, b, 0:*), shift
    type(preconditioner), intent(inout) :: m
    integer, intent(out) :: status
    real(wp), allocatable :: roots(:, :, :)
    integer, allocatable :: place(:)
    real(wp) :: a(3, 3), pivot(3, 3), root(3, 3)
    integer :: i, j, e, f, r

    ! roots holds the inverses of C's diagonal blocks, and m%lower holds C until it is turned into N.
    allocate (roots(b, b, 0:n - 1), place(0:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    place = -1
    do i = 0, n - 1
      pivot = padded(b, blocks(:, :, own(i)))
      do r = 1, 3
        pivot(r, r) = merge((1 + shift)*pivot(r, r), 1.0_wp, r <= b)
      end do
      do e = m%starts(i), m%starts(i + 1) - 1
        j = m%columns(e)
        a = transpose(padded(b, blocks(:, :, starts(i) + e - m%starts(i))))
        if (method == incomplete_cholesky) then
          place(j) = e
          do f = m%starts(j), m%starts(j + 1) - 1
            if (place(m%columns(f)) < m%starts(i)) cycle
            a = a - matmul(padded(b, m%lower(:, :, place(m%columns(f)))), transpose(padded(b, m%lower(:, :, f))))
          end do
        end if
        root = padded(b, roots(:, :, j))
        ! Element-wise SSOR scales a column by its diagonal entry alone.
        if (method == ssor) root = diagonal_part(root)
        a = matmul(a, transpose(root))
        m%lower(:, :, e) = a(:b, :b)
        if (method == incomplete_cholesky) pivot = pivot - matmul(a, transpose(a))
      end do
      if (method == diagonal) pivot = diagonal_part(pivot)
      call invert_root(pivot, method /= ssor, root, status)
      if (status /= status_ok) return
      roots(:, :, i) = root(:b, :b)
      a = matmul(transpose(root), root)
      m%middle(:, :, i) = a(:b, :b)
    end do
    do e = 0, m%starts(n) - 1
      a = transpose(matmul(padded(b, m%lower(:, :, e)), padded(b, roots(:, :, m%columns(e)))))
      m%lower(:, :, e) = a(:b, :b)
    end do
  end subroutine factorise

  !> A block within zeros, so that one fixed size of arithmetic serves every b.
  pure function padded(b, a)
    integer, intent(in) :: b
    real(wp), intent(in) :: a(b, b)
    real(wp) :: padded(3, 3)

    padded = 0
    select case (b)
    case (3)
      padded = a(:3, :3)
    case (2)
      padded(:2, :2) = a(:2, :2)
    case default
      padded(1, 1) = a(1, 1)
    end select
  end function padded

  pure function diagonal_part(a)
    real(wp), intent(in) :: a(3, 3)
    real(wp) :: diagonal_part(3, 3)
    integer :: r

    diagonal_part = 0
    do r = 1, 3
      diagonal_part(r, r) = a(r, r)
    end do
  end function diagonal_part

  !> The inverse of a's Cholesky factor; without `eliminate`, of its lower triangle scaled as in SSOR.
  pure subroutine invert_root(a, eliminate, inverse, status)
    real(wp), intent(in) :: a(3, 3)
    logical, intent(in) :: eliminate
    real(wp), intent(out) :: inverse(3, 3)
    integer, intent(out) :: status
    real(wp) :: c(3, 3)
    integer :: j, l

    status = status_not_definite
    c = a
    inverse = 0
    do j = 1, 3
      if (.not. c(j, j) > 0) return
      inverse(j, j) = 1/sqrt(c(j, j))
      c(:, j) = c(:, j)*inverse(j, j)
      do l = j + 1, 3
        if (eliminate) c(:, l) = c(:, l) - c(:, j)*c(l, j)
      end do
    end do
    inverse(2, 1) = -c(2, 1)*inverse(1, 1)*inverse(2, 2)
    inverse(3, 2) = -c(3, 2)*inverse(2, 2)*inverse(3, 3)
    inverse(3, 1) = -(c(3, 1)*inverse(1, 1) + c(3, 2)*inverse(2, 1))*inverse(3, 3)
    status = status_ok
  end subroutine invert_root

  !> z = the preconditioner's inverse times r.
  subroutine precondition(b, n, m, r, z)
    integer, intent(in) :: b, n
    type(preconditioner), intent(in) :: m
    real(wp), intent(in) :: r(b, 0:n - 1)
    real(wp), intent(out) :: z(b, 0:n - 1)

    select case (b)
    case (3)
      call sweeps_3(n, m%starts, m%columns, m%lower, m%middle, r, z)
    case (2)
      call sweeps_2(n, m%starts, m%columns, m%lower, m%middle, r, z)
    case default
      call sweeps_1(n, m%starts, m%columns, m%lower, m%middle, r, z)
    end select
  end subroutine precondition

  !> y = A x
  pure subroutine multiply(b, n, starts, columns, blocks, x, y)
    integer, intent(in) :: b, n, starts(0:n), columns(0:*)
    real(wp), intent(in) :: blocks(*), x(*)
    real(wp), intent(inout) :: y(*)

    select case (b)
    case (3)
      call product_3(n, starts, columns, blocks, x, y)
    case (2)
      call product_2(n, starts, columns, blocks, x, y)
    case default
      call product_1(n, starts, columns, blocks, x, y)
    end select
  end subroutine multiply

  ! The loops are compiled for each block size, so that a block's arithmetic is unrolled.

  pure subroutine sweeps_1(n, starts, columns, lower, middle, r, z)
    integer, parameter :: b = 1
    include "block_sweeps.inc"
  end subroutine sweeps_1

  pure subroutine product_1(n, starts, columns, blocks, x, y)
    integer, parameter :: b = 1
    include "block_product.inc"
  end subroutine product_1

  pure subroutine sweeps_2(n, starts, columns, lower, middle, r, z)
    integer, parameter :: b = 2
    include "block_sweeps.inc"
  end subroutine sweeps_2

  pure subroutine product_2(n, starts, columns, blocks, x, y)
    integer, parameter :: b = 2
    include "block_product.inc"
  end subroutine product_2

  pure subroutine sweeps_3(n, starts, columns, lower, middle, r, z)
    integer, parameter :: b = 3
    include "block_sweeps.inc"
  end subroutine sweeps_3

  pure subroutine product_3(n, starts, columns, blocks, x, y)
    integer, parameter :: b = 3
    include "block_product.inc"
  end subroutine product_3
end module strewn_preconditioners
