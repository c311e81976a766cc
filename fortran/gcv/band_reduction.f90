!> The route to GCV that forms no eigenvectors: a symmetric matrix goes to band form by block reflections.
!> strewn_bulge_chasing takes it on to tridiagonal form, by reflections that touch only the data and are not kept:
!> coefficients come from the band.
!> Successive band reduction: Bischof, Lang and Sun (2000).
module strewn_band_reduction
  use strewn_kinds, only: wp, i8, strip_width, widest_band
  use strewn_lapack, only: dlarfb, dpbtrf, dpbtrs
  use strewn_monitor, only: cancelled
  use strewn_null_space, only: reflection, factor_columns, rotate_symmetric
  use strewn_status, only: status_ok, status_no_memory, status_cancelled, status_not_definite
  use strewn_strip_loops, only: reflect_vector
  use strewn_strip_reduction, only: reduce_by_strips, share_done, least_for_strips
  implicit none
  private
  public :: band_form, reduce_to_band, solve_band, change_basis

  type :: band_form
    integer :: m = 0, b = 1 !! order, and subdiagonals
    real(wp), allocatable :: band(:, :) !! (0:b, m)
    real(wp), allocatable :: s(:, :, :) !! (b, b, panels); the panels' V stay below the band of the matrix
  end type band_form

contains

  !> A (lower triangle) = P band P', and z becomes P'z.
  subroutine reduce_to_band(m, a, stride, z, form, team, monitor, status)
    integer, intent(in) :: m, stride
    real(wp), intent(inout) :: a(stride, *) !! (m, m)
    real(wp), intent(inout), contiguous :: z(:, :) !! (m, k)
    type(band_form), intent(out) :: form
    integer(i8), intent(in) :: team !! see strewn_team; 0 for none
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    type(reflection) :: q
    integer :: b, by_strips, panel, first, top, j, last

    by_strips = merge((m - 1)/strip_width - 1, 0, team /= 0 .and. m >= least_for_strips)
    b = merge(strip_width, best_bandwidth(m), by_strips > 0)
    form%m = m
    form%b = b
    allocate (form%band(0:b, m), form%s(b, b, max(0, (m - 2)/b)), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    if (by_strips > 0) call reduce_by_strips(m, a, stride, form%s(:, :, :by_strips), team, monitor, status)
    do panel = by_strips + 1, size(form%s, 3)
      first = (panel - 1)*b + 1
      top = first + b
      if (cancelled(monitor, share_done(first, m))) status = status_cancelled
      if (status == status_ok) call factor_columns(a(top:m, first:top - 1), q, status)
      if (status == status_ok) call rotate_symmetric(q, a(top, top), stride, status)
      if (status /= status_ok) return
      form%s(:q%h, :q%h, panel) = q%s
      a(top:m, first:top - 1) = q%v
      do j = 1, b
        a(top:top + min(j, q%h) - 1, first + j - 1) = q%r(:min(j, q%h), j)
      end do
    end do
    do j = 1, m
      last = min(m, j + b)
      form%band(:last - j, j) = a(j:last, j)
    end do
    call change_basis(form, a, stride, "T", size(z, 2), z, status)
  end subroutine reduce_to_band

  !> A wide band suits the BLAS, a narrow one the bulges, whose cost is one power of m less.
  pure integer function best_bandwidth(m)
    integer, intent(in) :: m

    best_bandwidth = max(1, min(m - 1, widest_band, 16*max(1, nint(sqrt(m/400.0_wp)))))
  end function best_bandwidth

  !> z becomes inverse(band + shift I) z.
  subroutine solve_band(form, shift, z, status)
    type(band_form), intent(in) :: form
    real(wp), intent(in) :: shift
    real(wp), intent(inout) :: z(form%m)
    integer, intent(out) :: status
    real(wp), allocatable :: factor(:, :)
    integer :: info

    allocate (factor, source=form%band, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. form%m == 0) return
    factor(0, :) = factor(0, :) + shift
    call dpbtrf("L", form%m, form%b, factor, form%b + 1, info)
    if (info == 0) call dpbtrs("L", form%m, form%b, 1, factor, form%b + 1, z, form%m, info)
    if (info /= 0) status = status_not_definite
  end subroutine solve_band

  !> z becomes P z, or P'z if trans is "T", with A as reduce_to_band left it.
  subroutine change_basis(form, a, stride, trans, k, z, status)
    type(band_form), intent(in) :: form
    integer, intent(in) :: stride, k
    real(wp), intent(in) :: a(stride, *)
    character, intent(in) :: trans
    real(wp), intent(inout) :: z(form%m, k)
    integer, intent(out) :: status
    real(wp), allocatable :: work(:, :)
    integer :: step, panel, top, rows, h, i, j

    allocate (work(k, form%b), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. k == 0) return
    do step = 1, size(form%s, 3)
      panel = merge(step, size(form%s, 3) + 1 - step, trans == "T")
      top = panel*form%b + 1
      rows = form%m - top + 1
      h = min(rows, form%b)
      if (k > 1) then
        call dlarfb("L", trans, "F", "C", rows, k, h, a(top, top - form%b), stride, form%s(1, 1, panel), form%b, &
                    z(top, 1), form%m, work, k)
      else ! one vector does not repay the copies that the BLAS makes of V
        do i = 1, h
          j = merge(i, h + 1 - i, trans == "T")
          associate (row => top + j - 1)
            call reflect_vector(rows - j + 1, form%s(j, j, panel), a(row, row - form%b), z(row, 1))
          end associate
        end do
      end if
    end do
  end subroutine change_basis
end module strewn_band_reduction
