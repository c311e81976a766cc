!> The bytes that mean something in a table of text.
module strewn_characters
  use, intrinsic :: iso_c_binding, only: c_int8_t
  implicit none
  private

  integer, parameter, public :: byte = c_int8_t
  integer, parameter, public :: tab = 9, line_feed = 10, carriage_return = 13, space = 32
  integer, parameter, public :: quote = iachar('"'), plus = iachar("+"), minus = iachar("-")
  integer, parameter, public :: point = iachar("."), comma = iachar(","), zero = iachar("0"), nine = iachar("9")
end module strewn_characters
