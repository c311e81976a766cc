# The plain Fortran library that old SHEPPACK and GCVPACK programs relink against (docs/netlib.md).

PREFIX ?= $(shell [ -w /usr/local ] && echo /usr/local || echo "$$HOME/.local")
NETLIB_BUILD ?= build/netlib

# Meson wants an absolute prefix, and the shell leaves the tilde of PREFIX=~/x alone.
netlib_prefix = $(patsubst ~/%,$(HOME)/%,$(PREFIX))

.PHONY: netlib
netlib: $(VENV)/.tools
	sh scripts/ensure.sh compiler lapack pkg-config
	mkdir -p "$(netlib_prefix)"
	"$(BIN)/meson" setup --reconfigure "$(NETLIB_BUILD)" -Dpython=false -Dnetlib=true --libdir=lib $(NETLIB_OPTIONS) \
	  --prefix="$$(cd "$(netlib_prefix)" && pwd)"
	"$(BIN)/meson" install --quiet -C "$(NETLIB_BUILD)"
	@echo "Installed. Link an old program with:"
	@echo "  export PKG_CONFIG_PATH=\"$$(cd "$(netlib_prefix)" && pwd)/lib/pkgconfig\""
	@echo '  gfortran program.f $$(pkg-config --cflags --libs strewn-netlib)'
