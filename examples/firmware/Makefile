# `make host` runs the exported controller on this computer, and `make emulate` on an emulated
# Cortex-M4F. On Debian the latter needs gcc-arm-none-eabi, libnewlib-arm-none-eabi, qemu-system-arm.
PYTHON ?= python3
OUT ?= out
CFLAGS = -std=c99 -O3 -ffp-contract=fast -fno-math-errno -Wall -Wextra -Werror -I$(OUT) $(EXTRA)
M4 = arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard

.PHONY: host emulate size

host: $(OUT)/wing.c
	$(CC) $(CFLAGS) main.c host.c $< -lm -o $(OUT)/host
	$(OUT)/host

emulate: $(OUT)/wing.o
	$(M4) $(CFLAGS) main.c mps2.c $< --specs=rdimon.specs -Wl,--section-start=.vectors=0 -lm \
		-o $(OUT)/m4.elf
	qemu-system-arm -M mps2-an386 -display none -monitor none -serial none -nic none \
		-semihosting -icount shift=5 -kernel $(OUT)/m4.elf

size: $(OUT)/wing.o
	arm-none-eabi-size $<

$(OUT)/wing.o: $(OUT)/wing.c
	$(M4) $(CFLAGS) -c $< -o $@

$(OUT)/wing.c: design.py
	$(PYTHON) design.py $(OUT)
