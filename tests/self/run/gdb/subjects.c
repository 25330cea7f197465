/* Programs for the GDB tests to debug. They are added to the fixture kernel as tests. */
#include "devices/timer.h"
#include "tests/threads/tests.h"
#include "threads/interrupt.h"
#include "threads/io.h"
#include "threads/synch.h"

#define SERIAL_DATA 0x3f8
#define SERIAL_STATUS 0x3fd

int total;
int bonus = 100;
char filled[25000];

int add(int amount) {
  total += amount;
  return total;
}

static void helper(void *done) {
  timer_sleep(2);
  sema_up(done);
}

/* Meets timer interrupts in a `rep`, in plain code and in the idle thread's `hlt`. */
void test_count(void) {
  struct semaphore done;
  char *at = filled;
  unsigned left = sizeof filled;

  for (int round = 1; round <= 3; round++) msg("total %d", add(round));
  asm volatile(".globl fill; fill: rep stosb" : "+D"(at), "+c"(left) : "a"(7) : "memory");
  sema_init(&done, 0);
  thread_create("helper", PRI_DEFAULT, helper, &done);
  sema_down(&done);
  msg("with bonus %d", total + bonus);
}

void test_stray(void) { total = *(volatile int *)0x70000000; }

void test_crash(void) {
  static const uint16_t no_table[3];
  asm volatile("cli; lidt %0; .globl crash; crash: ud2" : : "m"(no_table));
}

void test_spin(void) {
  msg("spinning");
  while (bonus != 0) total++;
}

static void block_in_handler(struct intr_frame *frame UNUSED) { thread_block(); }

void test_misbehave(void) {
  intr_register_ext(0x21, block_in_handler, "blocker");
  outb(0x21, inb(0x21) & ~2);
  outb(0x64, 0x20); /* Has the keyboard controller put a byte in its buffer, and interrupt. */
  timer_sleep(2);
}

void test_echo(void) {
  for (;;) {
    while (!(inb(SERIAL_STATUS) & 1)) total++;
    char key = inb(SERIAL_DATA);
    if (key == '.') return;
    msg("%c after %d polls", key, add(0));
  }
}
