!> dpred: values of a spline from dtpss or dptpss.
!> Bates, Reames and Wahba (1993, equation 4).
module strewn_gcvpack_prediction
  use strewn_kinds, only: wp
  use strewn_gcvpack_codes, only: bad_dimension, dpred_bad_length
  use strewn_gcvpack_sites, only: valid_spline, count_terms, unpenalised_columns
  use strewn_radial_loops, only: radial_sums
  use strewn_status, only: status_ok, status_no_memory
  use strewn_thin_plate, only: kernel_constant
  implicit none
  private
  public :: predict

contains

  subroutine predict(points, order, sites, covariates, coef, values, info, status)
    real(wp), intent(in) :: points(:, :), sites(:, :), covariates(:, :) !! a row each
    integer, intent(in) :: order
    real(wp), intent(in), contiguous :: coef(:)
    real(wp), intent(inout), contiguous :: values(:)
    integer, intent(out) :: info, status
    integer, parameter :: batch = 256
    real(wp), allocatable :: centres(:, :), across(:, :), terms(:, :)
    integer :: n, d, h, first, last, count

    n = size(sites, 1)
    d = size(sites, 2)
    info = 0
    status = status_ok
    if (.not. (valid_spline(points, order) .and. valid_spline(sites, order))) then
      info = bad_dimension
    else if (size(coef) /= n + count_terms(d, order, size(covariates, 2))) then
      info = dpred_bad_length
    end if
    if (info /= 0) return
    h = size(coef) - n
    count = min(batch, size(values))
    allocate (centres(n, d), across(d, count), terms(count, h), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    centres(:, :) = sites
    do first = 1, size(values), batch
      count = min(batch, size(values) - first + 1)
      last = first + count - 1
      call unpenalised_columns(points(first:last, :), covariates(first:last, :), terms(:count, :), status)
      if (status /= status_ok) return
      across(:, :count) = transpose(points(first:last, :))
      call radial_sums(n, d, 1, count, centres, coef(h + 1:), 2*order - d, across, values(first:last))
      call add_terms(kernel_constant(d, order), terms(:count, :), coef(:h), values(first:last))
    end do
  end subroutine predict

  !> Column by column, so that a point's value does not depend on its place in the batch.
  pure subroutine add_terms(constant, terms, beta, sums)
    real(wp), intent(in) :: constant, terms(:, :), beta(:)
    real(wp), intent(inout) :: sums(:)
    integer :: j

    sums = constant*sums
    do j = 1, size(beta)
      sums = sums + beta(j)*terms(:, j)
    end do
  end subroutine add_terms
end module strewn_gcvpack_prediction
