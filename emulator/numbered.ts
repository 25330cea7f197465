/** Things that translated code names by small numbers. The number of one that is removed is given out again. */
export class Numbered<Item> {
  /** By number. Number 0 is never given out, so that it can mean "none". */
  private readonly items: Item[];
  private readonly free: number[] = [];

  /** `none` stands at each number that is not in use. */
  constructor(private readonly none: Item) {
    this.items = [none];
  }

  get count(): number {
    return this.items.length - 1 - this.free.length;
  }

  /** The number that `add` will give. */
  get next(): number {
    return this.free.at(-1) ?? this.items.length;
  }

  at(number: number): Item {
    return this.items[number];
  }

  add(item: Item): number {
    const number = this.free.pop() ?? this.items.length;
    this.items[number] = item;
    return number;
  }

  /** Gives the numbers that are now free. */
  remove(isUnwanted: (item: Item) => boolean): number[] {
    const { items, none } = this;
    const removed: number[] = [];
    for (let number = items.length - 1; number > 0; number--) {
      if (items[number] === none || !isUnwanted(items[number])) continue;
      items[number] = none;
      removed.push(number);
      this.free.push(number);
    }
    return removed;
  }
}
