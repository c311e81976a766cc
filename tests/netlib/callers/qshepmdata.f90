program p
  use real_precision
  use qshepmd_mod
  use qshepmdata
  implicit none
  real(r8) :: x(1,6), f(6), rmax
  integer :: ier
  x(1,:)=[0d0,1d0,2.5d0,3d0,4.5d0,6d0]; f=[1d0,2d0,0d0,1d0,3d0,2d0]
  call qshepm(1,6,x,f,3,3,2,rmax,ier)
  print *, ier, rmax; print *, 'A',shape(a),a; print *,'dx',dx,xmin
  print *,'rsq',rsq; print *,'lcell',lcell,'lnext',lnext; print *,shape(iw),shape(ws)
  print *, qsmval(1,6,[2d0],x,f,2,rmax)
end
