! GCVPACK's six drivers and dset as external procedures, with the original argument lists. Workspace is never touched.

subroutine dtpss(des, lddes, nobs, dim, m, s, lds, ncov, y, ntbl, adiag, lamlim, dout, iout, coef, svals, tbl, ldtbl, &
                 auxtbl, work, lwa, iwork, liwa, job, info)
  use strewn_kinds, only: wp, i8
  use strewn_gcvpack_codes, only: dtpss_no_room
  use strewn_gcvpack_entry, only: quiet_scope, enter, final_info
  use strewn_gcvpack_report, only: fit_report, deliver
  use strewn_gcvpack_spline, only: fit_spline
  implicit none
  integer, intent(in) :: lddes, nobs, dim, m, lds, ncov, ntbl, ldtbl, lwa, iwork(*), liwa, job
  real(wp), intent(inout) :: des(lddes, *), s(lds, *), y(*), adiag(*), lamlim(2), dout(5), coef(*), svals(*), &
                             tbl(ldtbl, *), auxtbl(3, 3)
  integer, intent(inout) :: iout(4)
  real(wp), intent(in) :: work(*)
  integer, intent(out) :: info
  type(fit_report) :: report
  real(wp) :: monitor(2)
  type(quiet_scope) :: quiet

  call enter(quiet, min(nobs, dim) > 0 .and. ncov >= 0, &
             lddes >= nobs .and. (lds >= nobs .or. ncov == 0) .and. ldtbl >= ntbl, dtpss_no_room, info)
  if (info /= 0) return
  monitor = 0
  call fit_spline(des(:nobs, :dim), m, s(:nobs, :ncov), y(:nobs), ntbl, adiag, lamlim, job, 0_i8, monitor, report)
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, ldtbl, auxtbl, iout, svals)
  info = final_info(report%info, report%status, dtpss_no_room)
end subroutine dtpss

subroutine dptpss(des, lddes, nobs, dim, m, s, lds, ncov1, ncov2, y, ntbl, adiag, lamlim, dout, iout, coef, svals, &
                  tbl, ldtbl, auxtbl, work, lwa, iwork, liwa, job, info)
  use strewn_kinds, only: wp
  use strewn_gcvpack_codes, only: dptpss_no_room
  use strewn_gcvpack_entry, only: quiet_scope, enter, final_info
  use strewn_gcvpack_partial_spline, only: fit_partial_spline
  use strewn_gcvpack_report, only: fit_report, deliver
  implicit none
  integer, intent(in) :: lddes, nobs, dim, m, lds, ncov1, ncov2, ntbl, ldtbl, lwa, iwork(*), liwa, job
  real(wp), intent(inout) :: des(lddes, *), y(*), adiag(*), lamlim(2), dout(4), coef(*), svals(*), tbl(ldtbl, *), &
                             auxtbl(3, 3)
  integer, intent(inout) :: iout(4)
  real(wp), intent(in) :: s(lds, *), work(*)
  integer, intent(out) :: info
  type(fit_report) :: report
  real(wp) :: monitor(2)
  type(quiet_scope) :: quiet

  call enter(quiet, min(nobs, dim) > 0 .and. min(ncov1, ncov2) >= 0, &
             lddes >= nobs .and. (lds >= nobs .or. ncov1 + ncov2 == 0) .and. ldtbl >= ntbl, dptpss_no_room, info)
  if (info /= 0) return
  monitor = 0
  if (ncov1 + ncov2 == 0) then ! `s` may be a dummy of one row
    call fit_partial_spline(des(:nobs, :dim), m, des(:nobs, :0), 0, y(:nobs), ntbl, adiag, lamlim, job, monitor, report)
  else
    call fit_partial_spline(des(:nobs, :dim), m, s(:nobs, :ncov1 + ncov2), ncov1, y(:nobs), ntbl, adiag, lamlim, job, &
                            monitor, report)
  end if
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, ldtbl, auxtbl, iout, svals)
  info = final_info(report%info, report%status, dptpss_no_room)
end subroutine dptpss

subroutine dpred(pdes, ldpdes, npred, dim, m, desb, lddesb, ndesb, ps, ldps, ncov1, ncov2, coef, npar, pred, &
                 work, lwa, iwork, info)
  use strewn_kinds, only: wp
  use strewn_gcvpack_codes, only: dpred_no_room
  use strewn_gcvpack_entry, only: quiet_scope, enter, final_info
  use strewn_gcvpack_prediction, only: predict
  implicit none
  integer, intent(in) :: ldpdes, npred, dim, m, lddesb, ndesb, ldps, ncov1, ncov2, npar, lwa, iwork(*)
  real(wp), intent(in) :: pdes(ldpdes, *), desb(lddesb, *), ps(ldps, *), coef(*), work(*)
  real(wp), intent(inout) :: pred(*)
  integer, intent(out) :: info
  integer :: status
  type(quiet_scope) :: quiet

  call enter(quiet, min(npred, dim, ndesb) > 0 .and. min(ncov1, ncov2) >= 0, &
             ldpdes >= npred .and. lddesb >= ndesb .and. (ldps >= npred .or. ncov1 + ncov2 == 0), dpred_no_room, info)
  if (info /= 0) return
  if (ncov1 + ncov2 == 0) then ! `ps` may be a dummy of one row
    call predict(pdes(:npred, :dim), m, desb(:ndesb, :dim), pdes(:npred, :0), coef(:npar), pred(:npred), info, status)
  else
    call predict(pdes(:npred, :dim), m, desb(:ndesb, :dim), ps(:npred, :ncov1 + ncov2), coef(:npar), pred(:npred), &
                 info, status)
  end if
  info = final_info(info, status, dpred_no_room)
end subroutine dpred

subroutine dsnsm(x, ldx, y, sigma, ldsigm, nobs, npar, nnull, adiag, tau, lamlim, ntbl, dout, iout, coef, svals, &
                 tbl, ldtbl, auxtbl, iwork, liwa, work, lwa, job, info)
  use strewn_kinds, only: wp
  use strewn_gcvpack_codes, only: dsnsm_no_room, nullity_raised
  use strewn_gcvpack_entry, only: quiet_scope, enter, final_info
  use strewn_gcvpack_report, only: fit_report, deliver
  use strewn_gcvpack_ridge, only: fit_seminorm
  implicit none
  integer, intent(in) :: ldx, ldsigm, nobs, npar, ntbl, ldtbl, iwork(*), liwa, lwa, job
  real(wp), intent(in) :: x(ldx, *), sigma(ldsigm, *), tau, work(*)
  real(wp), intent(inout) :: y(*), adiag(*), lamlim(2), dout(5), coef(*), svals(*), tbl(ldtbl, *), auxtbl(3, 3)
  integer, intent(inout) :: nnull, iout(3)
  integer, intent(out) :: info
  type(fit_report) :: report
  real(wp) :: monitor(2)
  type(quiet_scope) :: quiet

  call enter(quiet, min(nobs, npar) > 0, ldx >= nobs .and. ldsigm >= npar .and. ldtbl >= ntbl, dsnsm_no_room, info)
  if (info /= 0) return
  monitor = 0
  call fit_seminorm(x(:nobs, :npar), y(:nobs), sigma(:npar, :npar), nnull, adiag, tau, lamlim, ntbl, job, monitor, &
                    report)
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, ldtbl, auxtbl, iout, svals)
  info = final_info(report%info, report%status, dsnsm_no_room)
  ! Only then, since a caller who knows nnull may have passed a constant.
  if (info == nullity_raised) nnull = iout(3)
end subroutine dsnsm

!> For dgcv, x and sigma take the decomposition's basis and map, sgpvt(1) npsing, and dcaux the nullity,
!> whether the unpenalised columns are dependent, and the singular values.
subroutine ddcom(x, ldx, sigma, ldsigm, nobs, npar, nnull, tau, npsing, svals, sgpvt, dcaux, ldcaux, normk, &
                 work, lwa, iwork, liwa, job, info)
  use strewn_kinds, only: wp
  use strewn_gcvpack_codes, only: ddcom_no_room, nullity_raised
  use strewn_gcvpack_decomposition, only: decomposition, decompose
  use strewn_gcvpack_entry, only: quiet_scope, enter, final_info, dcaux_fits
  implicit none
  integer, intent(in) :: ldx, ldsigm, nobs, npar, ldcaux, lwa, iwork(*), liwa, job
  real(wp), intent(inout) :: x(ldx, *), sigma(ldsigm, *), svals(*), dcaux(*), normk
  integer, intent(inout) :: nnull, npsing, sgpvt(*)
  real(wp), intent(in) :: tau, work(*)
  integer, intent(out) :: info
  type(decomposition) :: parts
  real(wp) :: monitor(2)
  type(quiet_scope) :: quiet

  call enter(quiet, nnull >= 0 .and. min(nobs, npar) > nnull, &
             ldx >= nobs .and. ldsigm >= npar .and. dcaux_fits(npar, nnull, ldcaux), ddcom_no_room, info)
  if (info /= 0) return
  monitor = 0
  call decompose(x(:nobs, :npar), sigma(:npar, :npar), nnull, job /= 0, tau, monitor, parts)
  info = final_info(parts%info, parts%status, ddcom_no_room)
  if (info > 0) then
    sgpvt(1) = 0
    return
  end if
  if (info == nullity_raised) nnull = parts%nnull
  npsing = parts%npsing
  normk = parts%normk
  svals(:npsing) = parts%svals
  x(:nobs, :nnull + npsing) = parts%basis
  sigma(:npar, :nnull + npsing) = parts%map
  sgpvt(:npar) = 0
  sgpvt(1) = npsing
  dcaux(:2) = [nnull, merge(1, 0, parts%dependent)]
  dcaux(3:npsing + 2) = parts%svals
end subroutine ddcom

subroutine dgcv(x, ldx, y, sigma, ldsigm, nobs, npar, nnull, sgpvt, dcaux, ldcaux, adiag, lamlim, ntbl, dout, coef, &
                tbl, ldtbl, auxtbl, work, lwa, job, info)
  use strewn_kinds, only: wp
  use strewn_gcvpack_codes, only: bad_dimension, dgcv_no_room
  use strewn_gcvpack_entry, only: quiet_scope, enter, final_info, dcaux_fits
  use strewn_gcvpack_report, only: fit_report, deliver
  use strewn_gcvpack_ridge, only: fit_decomposed
  implicit none
  integer, intent(in) :: ldx, ldsigm, nobs, npar, nnull, sgpvt(*), ldcaux, ntbl, ldtbl, lwa, job
  real(wp), intent(in) :: x(ldx, *), sigma(ldsigm, *), dcaux(*), work(*)
  real(wp), intent(inout) :: y(*), adiag(*), lamlim(2), dout(4), coef(*), tbl(ldtbl, *), auxtbl(3, 3)
  integer, intent(out) :: info
  type(fit_report) :: report
  type(quiet_scope) :: quiet

  call enter(quiet, nnull >= 0 .and. min(nobs, npar) > nnull, &
             ldx >= nobs .and. ldsigm >= npar .and. ldtbl >= ntbl .and. dcaux_fits(npar, nnull, ldcaux), &
             dgcv_no_room, info)
  if (info /= 0) return
  associate (npsing => sgpvt(1))
    if (npsing < 1 .or. npsing > npar - nnull) info = bad_dimension
    if (dcaux(1) /= nnull) info = bad_dimension
    if (info /= 0) return
    call fit_decomposed(x, ldx, sigma, ldsigm, npar, nnull, dcaux(3:npsing + 2), dcaux(2) /= 0, y(:nobs), ntbl, adiag, &
                        lamlim, job, report)
  end associate
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, ldtbl, auxtbl)
  info = final_info(report%info, report%status, dgcv_no_room)
end subroutine dgcv

!> GCVPACK's samples call it. As in the BLAS, a negative stride covers the same places as a positive one.
subroutine dset(count, value, vector, stride)
  use strewn_kinds, only: wp, i8
  implicit none
  integer, intent(in) :: count, stride
  real(wp), intent(in) :: value
  real(wp), intent(inout) :: vector(*)
  integer(i8) :: i

  do i = 0, count - 1_i8
    vector(1 + i*abs(stride)) = value
  end do
end subroutine dset
