!> Products and triangular sweeps with sparse matrices of b by b blocks.
module strewn_block_sweeps
  use strewn_kinds, only: wp
  use strewn_preconditioners, only: preconditioner
  implicit none
  private
  public :: precondition, multiply

contains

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
end module strewn_block_sweeps
