! Prints how often a fit and then its evaluators call malloc, which is replaced here. It needs glibc.
module counting
  use, intrinsic :: iso_c_binding
  implicit none
  integer, volatile :: calls = 0
contains
  type(c_ptr) function malloc(bytes) bind(c)
    integer(c_size_t), value :: bytes
    interface
      type(c_ptr) function real_malloc(bytes) bind(c, name="__libc_malloc")
        import
        integer(c_size_t), value :: bytes
      end function real_malloc
    end interface

    calls = calls + 1
    malloc = real_malloc(bytes)
  end function malloc
end module counting

program allocations
  use counting
  use sheppack
  implicit none
  integer, parameter :: n = 9000, nr = 55
  double precision :: nodes(2, n), x(n), y(n), f(n), a(9, n), r(n), slopes(2, n), rw(n), p(2), d(6), x0, y0, dx, dy, rmax, mmax
  integer :: lcell(nr, nr), lnext(n), ier, i, fitting, evaluating

  call random_number(nodes)
  x = nodes(1, :)
  y = nodes(2, :)
  f = x*y
  calls = 0
  call cshep2(n, x, y, f, 17, 30, nr, lcell, lnext, x0, y0, dx, dy, rmax, r, a, ier)
  call lshep(2, n, nodes, f, slopes, rw, ier)
  call qshepm(2, n, nodes, f, 13, 19, nr, mmax, ier)
  fitting = calls
  do i = 1, 100
    p = [i*0.012d0, 0.3d0]
    call cs2hes(p(1), p(2), n, x, y, f, nr, lcell, lnext, x0, y0, dx, dy, rmax, r, a, d(1), d(2), d(3), d(4), d(5), d(6), ier)
    d(1) = lshepval(p, 2, n, nodes, f, slopes, rw, ier) + qsmval(2, n, p, nodes, f, nr, mmax)
  end do
  evaluating = calls - fitting
  print *, fitting, evaluating
end program allocations
