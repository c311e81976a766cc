! Writes the fit of QSHEPM to a file, or if there is one, evaluates from it without a call of QSHEPM.
program restored_fit
  use qshepmd_mod
  use qshepmdata
  implicit none
  integer, parameter :: m = 4, n = 200, nr = 3, terms = m*(m + 3)/2
  real(r8) :: x(m, n), f(n), rmax
  integer :: i, ier
  logical :: stored

  x = reshape([(modulo(i*sqrt([2d0, 3d0, 5d0, 7d0]), 1d0), i=1, n)], [m, n])
  f = x(1, :)*x(4, :) + 3*x(2, :)**2 - x(3, :)
  if (allocated(a) .or. allocated(lcell)) error stop
  inquire (file="fit", exist=stored)
  open (10, file="fit", form="unformatted")
  if (stored) then
    allocate (a(n, terms + 1), dx(m), xmin(m), rsq(n), lcell(nr**m), lnext(n), iw(m, 5), ws((terms + 1)**2))
    read (10) a, dx, xmin, rsq, lcell, lnext, iw, ws, rmax
  else
    call qshepm(m, n, x, f, 25, 30, nr, rmax, ier)
    write (10) a, dx, xmin, rsq, lcell, lnext, iw, ws, rmax
  end if
  print *, qsmval(m, n, [0.2d0, 0.4d0, 0.5d0, 0.7d0], x, f, nr, rmax)
  print *, qsmval(m, n, x(:, 1), x, f, nr + 1, rmax), qsmval(m, terms, x(:, 1), x, f, nr, rmax)
  dx(2) = 0
  print *, qsmval(m, n, x(:, 1), x, f, nr, rmax)
end program restored_fit
