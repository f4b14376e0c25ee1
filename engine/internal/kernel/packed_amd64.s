#include "go_asm.h"
#include "textflag.h"

// Adds the lowest lane of sum to the row of dst that a lane of the bundle names.
#define ADD_TO_ROW(lane, sum) \
	MOVL   (bundle_row+4*lane)(BX), AX; \
	VADDSD (DI)(AX*8), sum, X3;         \
	VMOVSD X3, (DI)(AX*8)

// func multiplyVector(dst, x []float64, bundles []bundle, steps []packedStep, least float64)
TEXT ·multiplyVector(SB), NOSPLIT, $0-104
	MOVQ dst_base+0(FP), DI
	MOVQ x_base+24(FP), SI
	MOVQ bundles_base+48(FP), BX
	MOVQ bundles_len+56(FP), R12
	MOVQ steps_base+72(FP), DX
	VBROADCASTSD least+96(FP), Y8

nextBundle:
	MOVQ   bundle_steps(BX), CX
	VXORPD Y0, Y0, Y0

	// Separate loads beat the gather instruction on most processors.
nextStep:
	MOVL (packedStep_column+0)(DX), R8
	MOVL (packedStep_column+4)(DX), R9
	MOVL (packedStep_column+8)(DX), R10
	MOVL (packedStep_column+12)(DX), R11
	VMOVSD      (SI)(R8*8), X1
	VMOVHPD     (SI)(R9*8), X1, X1
	VMOVSD      (SI)(R10*8), X2
	VMOVHPD     (SI)(R11*8), X2, X2
	VINSERTF128 $1, X2, Y1, Y1
	VFMADD231PD packedStep_value(DX), Y1, Y0
	ADDQ $packedStep__size, DX
	DECQ CX
	JNE  nextStep

	VCMPPD       $13, Y8, Y0, Y1 // at least Y8
	VANDPD       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	ADD_TO_ROW(0, X0)
	VUNPCKHPD    X0, X0, X0
	ADD_TO_ROW(1, X0)
	ADD_TO_ROW(2, X1)
	VUNPCKHPD    X1, X1, X1
	ADD_TO_ROW(3, X1)
	ADDQ $bundle__size, BX
	DECQ R12
	JNE  nextBundle
	VZEROUPPER
	RET
