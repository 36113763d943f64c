name: ipso
