/* Scores rows from standard input under qemu-user, with raw Linux system calls in place of a libc.
 * In: N_INPUTS int32 a row. Out: the estimate and its flags. SCORE names the scorer. */
#include <stdint.h>

uint32_t SCORE(const int32_t *inputs, int32_t *estimate);

#if defined(__aarch64__)
enum { READ = 63, WRITE = 64, EXIT = 93 };
#define TRAP "svc 0"
#define NUMBER "x8"
#define RESULT "x0"
#define FIRST "x0"
#define SECOND "x1"
#define THIRD "x2"
#elif defined(__arm__)
enum { READ = 3, WRITE = 4, EXIT = 1 };
#define TRAP "svc 0"
#define NUMBER "r7"
#define RESULT "r0"
#define FIRST "r0"
#define SECOND "r1"
#define THIRD "r2"
#elif defined(__XTENSA__)
enum { READ = 12, WRITE = 13, EXIT = 118 };
#define TRAP "syscall"
#define NUMBER "a2"
#define RESULT "a2"
#define FIRST "a6"
#define SECOND "a3"
#define THIRD "a4"
#endif

static long system_call(long call, long file, void *buffer, long length)
{
    register long number __asm__(NUMBER) = call;
    register long first __asm__(FIRST) = file;
    register void *second __asm__(SECOND) = buffer;
    register long third __asm__(THIRD) = length;
    register long result __asm__(RESULT);
    __asm__ volatile(TRAP : "=r"(result) : "r"(number), "r"(first), "r"(second), "r"(third) : "memory");
    return result;
}

void _start(void)
{
    /* A row is written to the pipe whole, so a short read means that the pipe has closed. */
    int32_t inputs[N_INPUTS], outputs[2];
    while (system_call(READ, 0, inputs, sizeof inputs) == sizeof inputs) {
        outputs[1] = (int32_t)SCORE(inputs, &outputs[0]);
        system_call(WRITE, 1, outputs, sizeof outputs);
    }
    system_call(EXIT, 0, 0, 0);
}
