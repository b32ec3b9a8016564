// What `ng test` sets up, for Node's own test runner.
import 'zone.js';
import 'zone.js/testing';
import '@angular/compiler';
import { test } from 'node:test';
import { TestBed } from '@angular/core/testing';
import { BrowserTestingModule, platformBrowserTesting } from '@angular/platform-browser/testing';
import { JSDOM } from 'jsdom';

const { window } = new JSDOM();
Object.assign(globalThis, { window, document: window.document });
TestBed.initTestEnvironment(BrowserTestingModule, platformBrowserTesting());

declare const Zone: {
  current: { fork(spec: object): { run(body: () => void): void } };
  ProxyZoneSpec: new () => object;
};

/** Runs a test in the proxy zone that `fakeAsync` needs, as zone.js does for Jasmine, Jest and Mocha. */
export function it(name: string, body: () => void): void {
  void test(name, () => Zone.current.fork(new Zone.ProxyZoneSpec()).run(body));
}
