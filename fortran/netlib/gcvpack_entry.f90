!> What GCVPACK's external procedures do on the way in and on the way out.
module strewn_gcvpack_entry
  use strewn_kinds, only: i8
  use strewn_gcvpack_codes, only: bad_dimension
  use strewn_quiet, only: quiet_scope, hold_exceptions
  use strewn_status, only: status_ok, status_no_memory
  use strewn_vector_level, only: best_vector_level, select_vector_level
  implicit none
  private
  public :: quiet_scope, enter, final_info, dcaux_fits

contains

  !> Aims the vector loops, since nothing runs when the library is loaded, and refuses arrays that cannot be read.
  subroutine enter(quiet, sizes_valid, strides_fit, no_room, info)
    type(quiet_scope), intent(inout) :: quiet
    logical, intent(in) :: sizes_valid, strides_fit
    integer, intent(in) :: no_room !! the driver's code for a short array
    integer, intent(out) :: info

    call hold_exceptions(quiet)
    call select_vector_level(best_vector_level())
    info = merge(merge(0, no_room, strides_fit), bad_dimension, sizes_valid)
  end subroutine enter

  !> Folds a status into info, which is all that a Fortran caller sees.
  pure integer function final_info(info, status, no_room)
    integer, intent(in) :: info, status, no_room

    final_info = merge(info, merge(no_room, bad_dimension, status == status_no_memory), status == status_ok)
  end function final_info

  pure logical function dcaux_fits(npar, nnull, ldcaux)
    integer, intent(in) :: npar, nnull, ldcaux

    dcaux_fits = ldcaux >= (int(npar, i8) - nnull)**2 + 2*int(npar, i8) - nnull
  end function dcaux_fits
end module strewn_gcvpack_entry
