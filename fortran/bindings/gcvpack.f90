! GCVPACK's drivers. Outputs are as long as they could need to be; iout says how much of each is meant.

!> The numbers of distinct sites and of monomials, on which a spline's need of memory depends.
subroutine gcvpack_sizes(n, d, des, m, distinct, monomials, status)
  use strewn_kinds, only: wp
  use strewn_gcvpack_sites, only: site_groups, group_sites, pooled_sorted
  use strewn_thin_plate, only: monomial_count
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d
  integer, intent(in) :: n, d, m
  real(wp), intent(in) :: des(n, d)
  integer, intent(out) :: distinct, monomials, status
  type(site_groups) :: groups

  call group_sites(des, des(:, :0), pooled_sorted, groups, status)
  distinct = groups%count
  monomials = monomial_count(d, m)
end subroutine gcvpack_sizes

subroutine gcvpack_dtpss(n, d, c, rows, team, des, m, s, y, ntbl, adiag, lamlim, job, tbl, auxtbl, monitor, &
                         dout, iout, coef, svals, info, status)
  use strewn_kinds, only: wp, i8
  use strewn_gcvpack_report, only: fit_report, deliver
  use strewn_gcvpack_spline, only: fit_spline
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, c, rows
  integer, intent(in) :: n, d, c, rows, m, ntbl, job
  integer(i8), intent(in) :: team
  real(wp), intent(inout) :: des(n, d), s(n, c), y(n), adiag(n), lamlim(2), tbl(rows, 3), auxtbl(3, 3), monitor(2)
  real(wp), intent(out) :: dout(5), coef(2*n), svals(n)
  integer, intent(out) :: iout(4), info, status
  type(fit_report) :: report

  call fit_spline(des, m, s, y, ntbl, adiag, lamlim, job, team, monitor, report)
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, rows, auxtbl, iout, svals)
  info = report%info
  status = report%status
end subroutine gcvpack_dtpss

subroutine gcvpack_dptpss(n, d, c, rows, des, m, s, ncov1, y, ntbl, adiag, lamlim, job, tbl, auxtbl, monitor, &
                          dout, iout, coef, svals, info, status)
  use strewn_kinds, only: wp
  use strewn_gcvpack_partial_spline, only: fit_partial_spline
  use strewn_gcvpack_report, only: fit_report, deliver
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, c, rows
  integer, intent(in) :: n, d, c, rows, m, ncov1, ntbl, job
  real(wp), intent(inout) :: des(n, d), s(n, c), y(n), adiag(n), lamlim(2), tbl(rows, 3), auxtbl(3, 3), monitor(2)
  real(wp), intent(out) :: dout(4), coef(2*n), svals(n)
  integer, intent(out) :: iout(4), info, status
  type(fit_report) :: report

  call fit_partial_spline(des, m, s, ncov1, y, ntbl, adiag, lamlim, job, monitor, report)
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, rows, auxtbl, iout, svals)
  info = report%info
  status = report%status
end subroutine gcvpack_dptpss

subroutine gcvpack_dpred(npred, d, n, c, npar, pdes, m, desb, ps, coef, pred, info, status)
  use strewn_kinds, only: wp
  use strewn_gcvpack_prediction, only: predict
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: npred, d, n, c, npar
  integer, intent(in) :: npred, d, n, c, npar, m
  real(wp), intent(in) :: pdes(npred, d), desb(n, d), ps(npred, c), coef(npar)
  real(wp), intent(inout) :: pred(npred)
  integer, intent(out) :: info, status

  call predict(pdes, m, desb, ps, coef, pred, info, status)
end subroutine gcvpack_dpred

subroutine gcvpack_dsnsm(n, p, rows, x, sigma, nnull, tau, y, ntbl, adiag, lamlim, job, tbl, auxtbl, monitor, &
                         dout, iout, coef, svals, info, status)
  use strewn_kinds, only: wp
  use strewn_gcvpack_report, only: fit_report, deliver
  use strewn_gcvpack_ridge, only: fit_seminorm
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, p, rows
  integer, intent(in) :: n, p, rows, nnull, ntbl, job
  real(wp), intent(in) :: x(n, p), sigma(p, p), tau
  real(wp), intent(inout) :: y(n), adiag(n), lamlim(2), tbl(rows, 3), auxtbl(3, 3), monitor(2)
  real(wp), intent(out) :: dout(5), coef(p), svals(p)
  integer, intent(out) :: iout(3), info, status
  type(fit_report) :: report

  call fit_seminorm(x, y, sigma, nnull, adiag, tau, lamlim, ntbl, job, monitor, report)
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, rows, auxtbl, iout, svals)
  info = report%info
  status = report%status
end subroutine gcvpack_dsnsm

subroutine gcvpack_ddcom(n, p, x, sigma, nnull, tau, job, monitor, basis, map, nullity, svals, dependent, &
                         npsing, normk, info, status)
  use strewn_kinds, only: wp
  use strewn_gcvpack_decomposition, only: decomposition, decompose
  use strewn_status, only: status_ok
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, p
  integer, intent(in) :: n, p, nnull, job
  real(wp), intent(in) :: x(n, p), sigma(p, p), tau
  real(wp), intent(inout) :: monitor(2)
  real(wp), intent(out) :: basis(n, p), map(p, p), svals(p), normk
  integer, intent(out) :: nullity, npsing, dependent, info, status
  type(decomposition) :: parts

  call decompose(x, sigma, nnull, job /= 0, tau, monitor, parts)
  nullity = parts%nnull
  npsing = parts%npsing
  normk = parts%normk
  dependent = merge(1, 0, parts%dependent)
  info = parts%info
  status = parts%status
  if (status /= status_ok .or. info > 0) return
  basis(:, :nullity + npsing) = parts%basis
  map(:, :nullity + npsing) = parts%map
  svals(:npsing) = parts%svals
end subroutine gcvpack_ddcom

subroutine gcvpack_dgcv(n, p, k, rows, basis, map, nnull, svals, dependent, y, ntbl, adiag, lamlim, job, tbl, auxtbl, &
                        dout, coef, info, status)
  use strewn_kinds, only: wp
  use strewn_gcvpack_report, only: fit_report, deliver
  use strewn_gcvpack_ridge, only: fit_decomposed
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, p, k, rows
  integer, intent(in) :: n, p, k, rows, nnull, dependent, ntbl, job
  real(wp), intent(in) :: basis(n, p), map(p, p), svals(k)
  real(wp), intent(inout) :: y(n), adiag(n), lamlim(2), tbl(rows, 3), auxtbl(3, 3)
  real(wp), intent(out) :: dout(4), coef(p)
  integer, intent(out) :: info, status
  type(fit_report) :: report

  call fit_decomposed(basis, n, map, p, p, nnull, svals, dependent /= 0, y, ntbl, adiag, lamlim, job, report)
  call deliver(report, y, adiag, lamlim, dout, coef, tbl, rows, auxtbl)
  info = report%info
  status = report%status
end subroutine gcvpack_dgcv
