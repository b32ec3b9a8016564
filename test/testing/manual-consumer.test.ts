import { Observable, of, Subject, throwError } from 'rxjs';
import { bufferBounded, fromPull } from 'rx-sluice';
import { countingSource, manualConsumer } from 'rx-sluice/testing';
import { describe, expect, it } from 'vitest';

describe('manualConsumer', () => {
  it('takes nothing until it is opened, and then as many values as it was told', () => {
    const source = countingSource(5);
    const consumer = manualConsumer(source);
    expect([source.sent, consumer.isOpen]).toEqual([0, false]);
    consumer.open(2);
    expect(consumer).toMatchObject({ values: [0, 1], isOpen: false, state: 'active' });
    consumer.open();
    expect(consumer).toMatchObject({ values: [0, 1, 2, 3, 4], state: 'completed', violations: [] });
  });

  it('can start open, and be closed or unsubscribed from inside a delivery', () => {
    const source = countingSource();
    const consumer = manualConsumer(source, {
      open: true,
      onValue: (n, self) => (n === 1 ? self.close() : n === 3 && self.unsubscribe()),
    });
    expect(consumer.values).toEqual([0, 1]);
    consumer.open();
    expect(consumer).toMatchObject({ values: [0, 1, 2, 3], state: 'unsubscribed', violations: [] });
    expect(source.active).toBe(0);
  });

  it('keeps a falsy error, and its first ending', () => {
    const consumer = manualConsumer(throwError(() => 0));
    consumer.unsubscribe();
    expect(consumer).toMatchObject({ state: 'failed', error: 0 });
  });

  it('fails and releases its source when onValue throws', () => {
    const source = countingSource();
    const onValue = () => {
      throw 'no';
    };
    expect(manualConsumer(source, { open: true, onValue })).toMatchObject({ state: 'failed', error: 'no' });
    expect(source).toMatchObject({ sent: 1, active: 0 });
  });

  it('notes a value that comes while demand is closed', () => {
    expect(manualConsumer(of('a'))).toMatchObject({
      values: ['a'],
      violations: ['Pace (1.1): "a" arrived while demand was closed.'],
    });
  });

  it('notes a value that comes inside the delivery of another', () => {
    const subject = new Subject<number>();
    const consumer = manualConsumer(subject, { open: true, onValue: (n) => n === 1 && subject.next(2) });
    subject.next(1);
    subject.next(3);
    expect(consumer.violations).toEqual([
      'Flat stack (3.3): 2 arrived inside the delivery of another value.',
    ]);
  });

  it('notes, and does not keep, a value that comes after the end', () => {
    let send;
    const source = new Observable((subscriber) => void (send = subscriber));
    const ended = manualConsumer(source, { open: true });
    send.complete();
    send.next(1);
    const left = manualConsumer(source, { open: true });
    left.unsubscribe();
    send.next(2);
    expect([...ended.values, ...left.values]).toEqual([]);
    expect([...ended.violations, ...left.violations]).toEqual([
      'Completion (1.7): 1 arrived after the ending.',
      'Clean exit (3.6): 2 arrived after unsubscribing.',
    ]);
  });

  it('names a bad argument', () => {
    expect(() => manualConsumer([])).toThrow('manualConsumer: source must be an Observable, but got [].');
    expect(() => manualConsumer(of(), { open: 1 })).toThrow('open must be a boolean, but got 1.');
    expect(() => manualConsumer(of(), { onValue: 1 })).toThrow('onValue must be a function');
    expect(() => manualConsumer(of()).open(0)).toThrow(RangeError);
  });
});

describe('countingSource', () => {
  it('counts values and subscriptions over all its subscribers', () => {
    const source = countingSource();
    const first = manualConsumer(source.pipe(bufferBounded(3)));
    manualConsumer(source).open(2);
    first.unsubscribe();
    expect(source).toMatchObject({ sent: 5, subscriptions: 2, active: 1 });
  });

  it('counts any input of fromPull, and keeps its pace', () => {
    for (const input of [[undefined, null, 0], () => [undefined, null, 0], fromPull([undefined, null, 0])]) {
      const source = countingSource(input);
      const consumer = manualConsumer(source);
      consumer.open(2);
      expect([consumer.values, source.sent]).toEqual([[undefined, null], 2]);
    }
  });

  it('names a bad argument', () => {
    expect(() => countingSource(-1)).toThrow(/^countingSource: count must be an integer .* but got -1/);
    expect(() => countingSource(null)).toThrow(/^countingSource: input must be a count, .* but got null/);
  });
});
