/** A queue whose `shift` stays cheap when it is long, as an array's does not. */
export class Queue<T> {
  private front: T[] = []
  private back: T[] = []

  get length(): number {
    return this.front.length + this.back.length
  }

  /** Front first. */
  get items(): T[] {
    return [...this.front.toReversed(), ...this.back]
  }

  clear(): void {
    this.front = []
    this.back = []
  }

  push(item: T): void {
    this.back.push(item)
  }

  unshift(item: T): void {
    this.front.push(item)
  }

  shift(): T | undefined {
    if (this.front.length === 0) [this.front, this.back] = [this.back.reverse(), this.front]
    return this.front.pop()
  }
}
