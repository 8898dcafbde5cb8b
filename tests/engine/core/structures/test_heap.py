from random import Random

from engine.core.structures.heap import clear, new_heap, pop, push


def test_the_heap_agrees_with_a_dictionary():
    rng, heap, keys = Random(1), new_heap(200), {}
    for _ in range(20_000):
        action = rng.random()
        if action < 0.6:
            vertex = rng.randrange(200)
            keys[vertex] = min(keys.get(vertex, 1000.0), float(rng.randrange(1000)))
            push(heap, vertex, keys[vertex])
        elif action < 0.999 and keys:
            least = min(keys.values())
            assert heap.keys[0] == least == keys.pop(pop(heap))
        else:
            clear(heap)
            keys.clear()
        assert heap.size == len(keys)
