C     What the samples of GCVPACK call besides its drivers.
      DOUBLE PRECISION V(6), W(6), DASUM
      DATA V /1, 2, 3, 4, 5, 6/
      CALL DSET(3, 2.5D0, V, 2)
      CALL DSET(0, 9.0D0, V, 1)
      CALL DCOPY(6, V, 1, W, 1)
      PRINT *, W, DASUM(6, W, 1)
      END
