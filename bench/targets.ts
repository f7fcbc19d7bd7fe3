// A figure beside its target.
import { ms } from './measure.js'

export interface Row {
  what: string
  shared: string
  own?: string
  target: string
  isMet: boolean
  details?: string
}

export const listed = (times: number[]): string => times.map(ms).join(', ')

export function shareOfPrivate(
  shared: number,
  own: number,
  target: number,
  format: (value: number) => string,
) {
  return {
    shared: `${format(shared)} (${(shared / own).toFixed(2)})`,
    own: format(own),
    target: `${format(target * own)} (${target})`,
    isMet: shared <= target * own,
  }
}

export const within = (time: number, target: number) => ({
  shared: ms(time),
  target: ms(target),
  isMet: time <= target,
})
