import { isObject, stringify, type JsonObject } from '../../protocol/json.js'
import { itemsOf } from '../capabilities/completions.js'

/**
 * A list of completions that a window has, beside the one that the server gave when it was asked again. The two
 * differ if the user has typed on, and typescript-language-server knows an item only by its place in the last.
 */
export class RepeatedList {
  private readonly first: JsonObject[]
  private readonly last: JsonObject[]

  constructor(first: unknown, last: unknown) {
    this.first = itemsOf(first).filter(isObject)
    this.last = itemsOf(last).filter(isObject)
  }

  /** An item of the first list with the `data` that it has now; undefined if the server would mistake it. */
  update(chosen: JsonObject): JsonObject | undefined {
    const data = dataOf(chosen)
    const hasData = (item: JsonObject): boolean => dataOf(item) === data
    // The window's copy may be translated or resolved, so only its data leads back to the server's item.
    const [original, ...equals] = this.first.filter(hasData)
    if (chosen.data === undefined || !original || equals.length > 0) return chosen
    const name = nameOf(original)
    const [twin, ...namesakes] = this.last.filter((item) => nameOf(item) === name)
    if (twin && namesakes.length === 0) return { ...chosen, data: twin.data }
    return this.last.some((item) => hasData(item) && nameOf(item) !== name) ? undefined : chosen
  }
}

function dataOf({ data }: JsonObject): string {
  return stringify([data])
}

function nameOf({ label, labelDetails, kind, detail }: JsonObject): string {
  return stringify([label, labelDetails, kind, detail])
}
