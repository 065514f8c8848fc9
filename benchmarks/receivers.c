/* The receivers in C that bench_receive.py compares ours with. They listen on 127.0.0.2 only.
 *
 *     receivers plain|limit|vendor PORT WARM_UP FRAMES PACKETS [LIBRARY]
 *
 * It prints an empty line once it listens. After the last frame it prints the process's CPU nanoseconds for
 * FRAMES frames, how many of them followed their predecessor, and the last one's counter and sum of pixels.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

enum { HEADER = 32, PAYLOAD = 1400, IMAGE_HEADER = 64, MOST_PACKETS = 512, PATIENCE_S = 3 };

static int sock, packets;
static struct { const uint16_t *pixels; size_t count; } planes[2];

static void fail(const char *what) {
    fprintf(stderr, "receivers: %s\n", what);
    _exit(1);
}

static int word(const uint8_t *at) { return at[0] << 8 | at[1]; }

static void listen_at(int port) {
    struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK + 1)}, {0}};
    struct timeval patience = {PATIENCE_S, 0};
    int bytes = 8 << 20;
    sock = socket(AF_INET, SOCK_DGRAM, 0);
    setsockopt(sock, SOL_SOCKET, SO_RCVBUF, &bytes, sizeof bytes);
    setsockopt(sock, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (bind(sock, (struct sockaddr *)&address, sizeof address)) fail("the port is in use");
}

/* Each of the three `next_` functions waits for a frame, and returns its counter. */

/* One recv and one copy for each packet. */
static int next_plain(void) {
    static uint16_t image[MOST_PACKETS * PAYLOAD / 2];
    uint8_t packet[HEADER + PAYLOAD];
    for (int counter = -1, filled = 0;;) {
        int bytes = recv(sock, packet, sizeof packet, 0) - HEADER;
        if (bytes <= 0 || word(packet + 4) >= MOST_PACKETS) fail("no frame came");
        if (word(packet + 2) != counter) counter = word(packet + 2), filled = 0;
        memcpy(image + word(packet + 4) * PAYLOAD / 2, packet + HEADER, bytes);
        if ((filled += bytes) == (word(packet + 8) << 16 | word(packet + 10))) {
            planes[0].pixels = image + IMAGE_HEADER / 2, planes[0].count = (filled - IMAGE_HEADER) / 2;
            return counter;
        }
    }
}

/* It is told how many packets a frame has, sleeps until they are there, takes them at once and decodes nothing. */
static int next_limit(void) {
    static uint8_t slots[MOST_PACKETS][HEADER + PAYLOAD];
    static struct iovec vectors[MOST_PACKETS];
    static struct mmsghdr messages[MOST_PACKETS];
    for (int n = 0; n < packets && !messages[n].msg_hdr.msg_iov; n++) {
        vectors[n] = (struct iovec){slots[n], sizeof slots[n]};
        messages[n].msg_hdr = (struct msghdr){.msg_iov = vectors + n, .msg_iovlen = 1};
    }
    if (recvmmsg(sock, messages, 1, 0, NULL) != 1) fail("no frame came");
    usleep(45 * packets);
    if (recvmmsg(sock, messages + 1, packets - 1, 0, NULL) != packets - 1) fail("no frame came");
    return word(slots[0] + 2) == word(slots[packets - 1] + 2) ? word(slots[0] + 2) : -1;
}

static void *library, *camera;
static int (*get_frame)(void *, void **, uint32_t), (*free_frame)(void **);
static int (*get_plane[2])(void *, void **, int *, int *, uint16_t *, uint16_t *);

static void *function(const char *name) {
    void *found = dlsym(library, name);
    if (!found) fail(dlerror());
    return found;
}

/* BltTofApi 3.3 with its defaults, a stream alone and a queue of frames. Each of its settings takes 8 bytes. */
static void open_vendor(const char *path, int port) {
    enum { ADDRESS = 0, ADDRESS_BYTES = 1, PORT = 2, DEVICE_TYPE = 20, QUEUE_LENGTH = 35, QUEUE_MODE = 36 };
    enum { ETHERNET = 1, DROP_OLDEST = 1 };
    static uint8_t loopback[] = {127, 0, 0, 2};
    static uint64_t settings[64];
    dlopen("libm.so.6", RTLD_NOW | RTLD_GLOBAL); /* which it uses without naming it */
    if (!(library = dlopen(path, RTLD_NOW))) fail(dlerror());
    get_frame = function("BTAgetFrame"), free_frame = function("BTAfreeFrame");
    get_plane[0] = function("BTAgetDistances"), get_plane[1] = function("BTAgetAmplitudes");
    ((int (*)(void *))function("BTAinitConfig"))(settings);
    settings[ADDRESS] = (uintptr_t)loopback, settings[ADDRESS_BYTES] = 4, settings[PORT] = port;
    settings[DEVICE_TYPE] = ETHERNET, settings[QUEUE_LENGTH] = 256, settings[QUEUE_MODE] = DROP_OLDEST;
    if (((int (*)(void *, void **))function("BTAopen"))(settings, &camera)) fail("the library does not open");
}

static int next_vendor(void) {
    enum { COUNTER = 4 };
    static void *frame;
    if (frame) free_frame(&frame);
    if (get_frame(camera, &frame, 1000 * PATIENCE_S)) fail("no frame came");
    for (int n = 0, format, unit; n < 2; n++) {
        uint16_t width, height;
        if (get_plane[n](frame, (void **)&planes[n].pixels, &format, &unit, &width, &height))
            fail("a channel is missing");
        planes[n].count = (size_t)width * height;
    }
    return ((uint32_t *)frame)[COUNTER];
}

static long long cpu_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int main(int count, char **words) {
    if (count < 6) fail("too few arguments");
    int port = atoi(words[2]), warm_up = atoi(words[3]), frames = atoi(words[4]), counter = 0, in_order = 0;
    int (*next)(void) = !strcmp(words[1], "plain") ? next_plain : !strcmp(words[1], "limit") ? next_limit : next_vendor;
    if ((packets = atoi(words[5])) > MOST_PACKETS) fail("too many packets");
    if (next == next_vendor) open_vendor(words[6], port);
    else listen_at(port);
    puts(""), fflush(stdout);
    while (warm_up--) counter = next();
    long long began_ns = cpu_ns(), sum = 0;
    while (frames--) {
        int due = (counter + 1) & 0xFFFF;
        in_order += (counter = next()) == due;
    }
    long long took_ns = cpu_ns() - began_ns;
    for (int n = 0; n < 2; n++)
        for (size_t at = 0; at < planes[n].count; at++) sum += planes[n].pixels[at];
    printf("%lld %d %d %lld\n", took_ns, in_order, counter, sum), fflush(stdout);
    _exit(0); /* closing the library would take seconds */
}
