/** Adds `item` to a list of the last `most`. */
export function keep<Item>(items: Item[], item: Item, most: number): void {
  if (items.push(item) > most) items.shift();
}
