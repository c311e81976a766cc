/* The counters by which the threads of team.f90 take turns. */
#include <stdatomic.h>
#ifdef _WIN32
#include <windows.h>
#define sched_yield SwitchToThread
#else
#include <sched.h>
#endif

int strewn_count_up(atomic_int *counter, int limit)
{
    int count = *counter;
    while (count < limit)
        if (atomic_compare_exchange_weak(counter, &count, count + 1))
            return count + 1;
    return 0;
}

/* Waking a thread that sleeps takes longer than most of these waits. */
void strewn_wait_for(atomic_int *counter, int least)
{
    while (*counter < least)
        sched_yield();
}
