#include "huffman.h"
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    uint32_t weight;
    int symbol, parent, depth;
} Node;

static int by_weight(const void *first, const void *second) {
    const Node *one = first, *other = second;
    return one->weight != other->weight ? (one->weight < other->weight ? -1 : 1) : one->symbol - other->symbol;
}

/* The leaves are sorted, and their parents come about in order of weight, so the lightest node heads one of two
 * queues. Returns the greatest depth. */
static int grow_tree(Node *nodes, int leaves) {
    int next_leaf = 0, next_parent = leaves, root = 2 * leaves - 2, deepest = 0;
    for (int parent = leaves; parent <= root; parent++) {
        nodes[parent].weight = 0;
        for (int side = 0; side < 2; side++) {
            bool is_leaf =
                next_leaf < leaves && (next_parent == parent || nodes[next_leaf].weight <= nodes[next_parent].weight);
            Node *child = &nodes[is_leaf ? next_leaf++ : next_parent++];
            child->parent = parent;
            nodes[parent].weight += child->weight;
        }
    }
    nodes[root].depth = 0;
    for (int i = root - 1; i >= 0; i--) {
        nodes[i].depth = nodes[nodes[i].parent].depth + 1;
        if (nodes[i].depth > deepest)
            deepest = nodes[i].depth;
    }
    return deepest;
}

static void assign_codes(Huffman *code, int symbols) {
    unsigned next = 0;
    for (int length = 1; length <= LONGEST_CODE; length++, next <<= 1) {
        for (int symbol = 0; symbol < symbols; symbol++) {
            if (code->lengths[symbol] != length)
                continue;
            unsigned reversed = 0;
            for (int bit = 0; bit < length; bit++)
                reversed = reversed << 1 | (next >> bit & 1);
            code->codes[symbol] = (uint16_t)reversed;
            next++;
        }
    }
}

void build_huffman(Huffman *code, int symbols, int longest) {
    Node nodes[2 * MOST_SYMBOLS];
    int leaves = 0;
    for (int symbol = 0; symbol < symbols; symbol++)
        if (code->counts[symbol])
            nodes[leaves++] = (Node){.weight = code->counts[symbol], .symbol = symbol};
    for (int symbol = 0; leaves < 2; symbol++)
        if (!code->counts[symbol])
            nodes[leaves++] = (Node){.weight = 1, .symbol = symbol};
    qsort(nodes, (size_t)leaves, sizeof *nodes, by_weight);
    while (grow_tree(nodes, leaves) > longest) /* halving evens the weights out, and keeps their order */
        for (int i = 0; i < leaves; i++)
            nodes[i].weight = (nodes[i].weight + 1) / 2;
    memset(code->lengths, 0, sizeof code->lengths);
    for (int i = 0; i < leaves; i++)
        code->lengths[nodes[i].symbol] = (uint8_t)nodes[i].depth;
    assign_codes(code, symbols);
}
