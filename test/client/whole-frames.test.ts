import { deepEqual } from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { WholeFrames } from '../../src/client/whole-frames.js'
import { framed, frameText } from '../../src/protocol/framing.js'
import { holds } from '../support/property.js'

const lengths = fc.array(fc.oneof(fc.nat(50), fc.nat(20_000), fc.nat(150_000)), { maxLength: 8 })
const reads = fc.array(fc.oneof(fc.integer({ min: 1, max: 30 }), fc.integer({ min: 1000, max: 70_000 })), {
  minLength: 1,
})

t.test('only whole frames are handed over, with their own bytes, however they are read', async (t) => {
  const property = fc.property(lengths, reads, fc.nat(40), (sizes, cuts, missing) => {
    const texts = sizes.map((size, at) => `"${`é${at}`.repeat(size)}"`)
    const stream = Buffer.from(
      texts.map((text) => framed(text)).join('') + framed('x'.repeat(40)).slice(0, -missing - 1),
    )
    const got = []
    const take = (frames, bytes) => {
      const whole = frames.map(frameText)
      deepEqual(frameText(bytes), whole.map((text) => framed(text)).join(''))
      got.push(...whole)
    }
    const { buffer, callback } = new WholeFrames(take, (error) => got.push(error)).onread
    for (let [at, count] = [0, 0]; at < stream.length; count++) {
      const room = buffer()
      const size = stream.copy(room, 0, at, at + (count < 200 ? cuts[count % cuts.length] : 50_000))
      at += size
      callback(size, room)
    }
    deepEqual(got, texts)
  })
  holds(t, property, 100)
})
