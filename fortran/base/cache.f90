!> Two ways to help the processor's cache. Neither changes a result.
module strewn_cache
  use, intrinsic :: iso_c_binding, only: c_int, c_intptr_t, c_loc, c_sizeof
  use strewn_kinds, only: wp
  implicit none
  private
  public :: prefetch_below, first_on_a_line

  integer, parameter, public :: line_length = 8 !! in numbers

  interface
    !> Asks for the block that lies below this one, of the same shape. It need not exist.
    pure subroutine prefetch_below(rows, columns, block, stride) bind(c, name="strewn_prefetch_below")
      import :: c_int, wp
      implicit none
      integer(c_int), value :: rows, columns, stride
      real(wp), intent(in) :: block(*)
    end subroutine prefetch_below
  end interface

contains

  !> The first element that starts a cache line. A vector that straddles two lines costs two loads.
  integer function first_on_a_line(x)
    real(wp), intent(in), target :: x(line_length)
    integer(c_intptr_t) :: position

    position = transfer(c_loc(x), position)/c_sizeof(x(1))
    first_on_a_line = 1 + int(modulo(-position, int(line_length, c_intptr_t)))
  end function first_on_a_line
end module strewn_cache
