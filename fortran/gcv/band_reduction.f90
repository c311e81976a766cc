!> The route to GCV that forms no eigenvectors: a symmetric matrix goes to band form by block reflections, and
!> on to tridiagonal form by chasing bulges. The second stage's reflections touch only the data, and are
!> not kept: coefficients come from the band.
!> Successive band reduction: Bischof, Lang and Sun (2000).
module strewn_band_reduction
  use strewn_kinds, only: wp, i8, strip_width
  use strewn_bulge_loops, only: chase_bulges
  use strewn_lapack, only: dlarfb, dpbtrf, dpbtrs
  use strewn_monitor, only: cancelled
  use strewn_null_space, only: reflection, factor_columns, rotate_symmetric
  use strewn_status, only: status_ok, status_no_memory, status_cancelled, status_not_definite
  use strewn_strip_reduction, only: reduce_by_strips, share_done
  implicit none
  private
  public :: band_form, reduce_to_band, tridiagonalise, solve_band, change_basis

  ! In rows. The BLAS's threads start sooner, and so suit a small matrix and the end of a large one.
  integer, parameter :: least_for_strips = 2400, left_by_strips = 600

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

    by_strips = merge((m - left_by_strips)/strip_width, 0, team /= 0 .and. m >= least_for_strips)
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

    best_bandwidth = max(1, min(m - 1, 16*max(1, min(6, nint(sqrt(m/400.0_wp))))))
  end function best_bandwidth

  !> band = U tridiagonal U', and z becomes U'z.
  subroutine tridiagonalise(form, diagonal, off_diagonal, z, monitor, status)
    type(band_form), intent(in) :: form
    real(wp), intent(out) :: diagonal(:), off_diagonal(:) !! (m) each; the last off-diagonal entry is zero
    real(wp), intent(inout), contiguous :: z(:, :) !! (m, k)
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    integer, parameter :: sweeps_at_once = 8
    real(wp), allocatable :: bulging(:, :), vectors(:, :)
    integer :: sweep

    allocate (bulging(0:2*form%b, form%m), vectors(form%b, sweeps_at_once + 1), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    bulging(:form%b, :) = form%band
    do sweep = 1, form%m - 2, sweeps_at_once
      if (cancelled(monitor, 1 - 0.1_wp*(1 - real(sweep, wp)/form%m)**2)) then
        status = status_cancelled
        return
      end if
      call chase_bulges(form%m, form%b, size(z, 2), sweep, min(sweeps_at_once, form%m - 1 - sweep), bulging, z, vectors)
    end do
    diagonal = bulging(0, :)
    off_diagonal = bulging(1, :)
  end subroutine tridiagonalise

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
    integer :: step, panel, top, rows

    allocate (work(k, form%b), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. k == 0) return
    do step = 1, size(form%s, 3)
      panel = merge(step, size(form%s, 3) + 1 - step, trans == "T")
      top = panel*form%b + 1
      rows = form%m - top + 1
      call dlarfb("L", trans, "F", "C", rows, k, min(rows, form%b), a(top, top - form%b), stride, &
                  form%s(1, 1, panel), form%b, z(top, 1), form%m, work, k)
    end do
  end subroutine change_basis
end module strewn_band_reduction
