import { Queue } from './queue.js'

/** Work that is due, once for each key. Taking the first entry of a plain `Map` grows slower with each one taken. */
export class Backlog<Value> {
  private readonly values = new Map<string, Value>()
  private readonly order = new Queue<string>()

  get size(): number {
    return this.values.size
  }

  get(key: string): Value | undefined {
    return this.values.get(key)
  }

  set(key: string, value: Value): void {
    if (!this.values.has(key)) this.order.push(key)
    this.values.set(key, value)
  }

  /** The one that has waited longest. */
  take(): [string, Value] | undefined {
    const key = this.order.shift()
    if (key === undefined) return undefined
    const value = this.values.get(key) as Value
    this.values.delete(key)
    return [key, value]
  }
}
