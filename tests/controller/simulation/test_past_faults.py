"""Short runs that once broke a check. Each must now pass all of them."""

import pytest

from tests.controller.simulation.run import parse, play

RUNS = {
    "a duct's failure gives the spare to the one that does not cover it": """
        network('AB BC CD DA CB CD1 AC AD', ducts=['CB CD1 AC AD'])
        create('c0', 'AC')
        create('c2', 'CB', protection={'failures': ['link', 'srlg']})
        cut('duct0')
    """,
    "a switch that is away holds up a restoration elsewhere": """
        network('AB BC CD DE EA BD CE ED ES')
        create('c1', 'DA', bandwidth=2)
        create('c2', 'BE', bandwidth=0.3333333333333333)
        cut('AB')
        rest()
        leave('C')
        cut('DE')
    """,
    "a plan that is applied during a drain overfills a link": """
        network('AB BC CD DE EA DC BE EA1 CD1')
        create('c0', 'AB', bandwidth=6)
        create('c1', 'BD', bandwidth=2)
        patch('c0', protection={'scheme': 'partial', 'failures': ['link', 'node'], 'fraction': 0.6})
        drain('BE')
        apply('c3', 'CA', bandwidth=6)
    """,
    "a rollback stops traffic": """
        network('AB BC CD DE EF FA DA CF DE1 CE')
        create('c0', 'FA', bandwidth=4, protection={'scheme': 'none'})
        create('c1', 'DC', bandwidth=6, protection={'scheme': 'dedicated', 'failures': ['link', 'node']})
        cut('CD')
        create('c3', 'CF', bandwidth=0.3333333333333333, bidirectional=False)
        cut('EF')
        leave('C', after=1)
        drain('B')
    """,  # noqa: E501
    "a restart in the middle of a change stops traffic": """
        network('AB BC CD DA AC CD1')
        create('c0', 'BD')
        kill('DBC', after=1)
        groom(5)
    """,
    "protected while a switch refuses its rules": """
        network('AB BC CD DA DC AS')
        create('c0', 'CB')
        refuse('B')
        lose_rules('B')
    """,
    "protected while another has its spare and the disk is full": """
        network('AB BC CD AC BD', wide='AB CD')
        create('c0', 'AC', working_path=('AC',))
        create('c1', 'BD', working_path=('BD',))
        fill_disk()
        cut('AC')
    """,
    "two connections in one channel thin a third that is protected": """
        network('AB BC CD DE EF FA AB1 AF EA AC BD DA AB2')
        create('c0', 'CD', scheme='partial', fraction=0.5, working_path=('BC', 'BD'))
        cut('DA')
        create('c1', 'FD', bandwidth=4, protection={'scheme': 'dir'})
        create('c2', 'AE', bandwidth=4, protection={'scheme': 'dir'})
        cut('EA')
        cut('BD')
    """,
    "protected with no backup": """
        network('AB BC CD DE EF FA DC')
        create('c0', 'BA', protection={'failures': ['srlg'], 'best_effort': True})
    """,
    "a change of a split connection thins it": """
        network('AB BC CA')
        create('c1', 'AB', protection={'scheme': 'partial', 'fraction': 0.25})
        patch('c1', working_path=('CA', 'BC'))
    """,
    "a restart brings back a failed change over an acknowledged one": """
        network('AB BC CD DA DB')
        create('c0', 'BC')
        fail_write(after=1)
        leave('B', after=1)
        apply(off='BC')
        apply()
        kill('ACBD')
    """,
    "traffic goes home to a switch that has lost its earlier rules": """
        network('AB BC CD DE EA')
        create('c0', 'DA')
        kill('EDB', after=3)
        cut('DE')
        lose_rules('E')
        rest()
        mend('DE')
    """,
    "a link that DiR leaves unprotected gives a right to spare": """
        network('AB BC CA CA1 CB BC1 BA')
        apply('c2', 'AC', bandwidth=2)
        create('c3', 'CA', bandwidth=0.3333333333333333)
        create('c5', 'CA', bandwidth=4, protection={'scheme': 'dir', 'mcfp': 0.15}, working_path=('BC', 'AB'))
        drain('CA1')
        patch('c2', bandwidth=6)
        cut('CA')
        cut('B')
        mend('CA')
        mend('AB')
    """,  # noqa: E501
    "a meter that is used again lets its old rate through": """
        network('AB BC CD DE EF FA CE CF DA FD', ducts=['AB CD', 'CD EF'])
        create('c1', 'CA', bandwidth=6)
        patch('c1', protection={'scheme': 'dir'})
        cut('duct1')
        create('c2', 'CA', bandwidth=5, protection={'scheme': 'partial', 'failures': ['link', 'srlg'], 'fraction': 0.25})
        patch('c1', working_path=('CD', 'DA'))
        leave('D')
        cut('duct0')
        redial('D')
        cut('D')
    """,  # noqa: E501
    "a plan that needs an absent switch moves the others first": """
        network('AB BC CD DE EF FA DA BE')
        cut('EF')
        kill('FBDEA')
        create('c1', 'EF', bandwidth=2, protection={'scheme': 'none'})
        rest()
        create('c2', 'DB', bandwidth=4)
        mend('EF')
        cut('D')
        mend('CD')
        apply(afresh=True)
    """,
    "one that is down waits for a backup on which a deleted one lingers": """
        network('AB BC CD DE EA CD1 AD AE DB DB1', wide='AD CD1 DB1')
        create('c0', 'AC')
        create('c1', 'BE', protection={'scheme': 'dir'}, bidirectional=False)
        apply('c2', 'AC', bidirectional=False)
        cut('DB1')
        leave('B')
        cut('A')
        apply(afresh=True)
        mend('E')
    """,
    "one stays down though another's new routes have left room for it": """
        network('AB BC CD DE EF FA AD FD', ducts=['AB CD', 'AD FD'])
        create('c2', 'FC', bandwidth=6, protection={'scheme': 'partial', 'best_effort': True, 'fraction': 0.25})
        apply('c0', 'CB', bandwidth=0.3333333333333333)
        apply('c3', 'EA', bandwidth=4)
        patch('c0', target='F')
        cut('FA')
        cut('duct1')
        mend('FA')
    """,  # noqa: E501
    "a change that failed is kept because it had begun to carry traffic": """
        network('AB BC CD DA CD1')
        create('c1', 'DB', protection={'scheme': 'none'})
        patch('c1', working_path=('DA', 'AB'))
        cut('AB')
        leave('D', after=2)
        patch('c1', bidirectional=False)
        patch('c1', working_path=('CD1', 'BC'))
        redial('D')
    """,
    "a move that a crash left half made costs traffic that its earlier routes still carry": """
        network('AB BC CD DE EA BA BC1 AD AB1')
        create('c0', 'AC', bandwidth=6)
        create('c2', 'BC', bandwidth=4, protection={'scheme': 'partial', 'failures': ['link', 'srlg'], 'fraction': 1})
        cut('BC')
        patch('c2', bandwidth=6)
        kill('BED', after=5)
        apply(off='AD')
        cut('DE')
        redial('C')
    """,  # noqa: E501
    "one goes home and away again at each review, while two others are stuck": """
        network('AB BC CD DE EF FA CE BA BD FE AE', ducts=['DE EF', 'BD'])
        create('c0', 'DC', protection={'fraction': 0.5})
        apply(off='CD')
        create('c2', 'BD', bidirectional=False)
        apply('c1', 'DC', bandwidth=5, bidirectional=False)
        leave('E')
        patch('c1', protection={'failures': ['srlg']})
        cut('duct1')
        cut('C')
        drain('CE')
        mend_everything()
    """,
    "traffic is started on a backup that an absent ingress has not yet forgotten": """
        network('AB BC CA BA')
        create('c0', 'AC')
        apply('c1', 'BA')
        fill_disk()
        cut('BA')
        cut('C')
        mend('BC')
        leave('C')
        free_disk()
        rest()
        mend('CA')
    """,
    "a backup that was given up before a kill keeps its traffic": """
        network('AB BC CA CB CB1 BA')
        create('c0', 'AC', working_path=('AB', 'BC'))
        refuse('A')
        kill('ACB', after=6)
        patch('c0', protection={'scheme': 'none'})
        cut('BC')
        accept('A')
    """,
    "more of a split connection is admitted while it is still divided in the old way": """
        network('AB BC CA AB1 BC1 AC')
        create('c0', 'CA', bandwidth=5)
        create('c1', 'BC', bandwidth=0.3333333333333333)
        create('c2', 'BC', bandwidth=6)
        apply('c3', 'AB', protection={'scheme': 'partial', 'fraction': 0.6})
        cut('BC')
        cut('BC1')
        cut('AB')
        cut('CA')
        mend('CA')
        patch('c3', bandwidth=6)
        apply('c4', 'BC', bandwidth=2)
        mend('BC')
        cut('AB1')
        mend('BC1')
    """,
    "a split connection goes home to a cut path below its promise": """
        network('AB BC CD DE EF FA EF1 CA BE FD')
        create('c0', 'EB', protection={'scheme': 'partial', 'fraction': 0.6})
        cut('BC')
        mend('BC')
        rest()
        kill('FABDCE', after=24)
        leave('B', after=1)
        rest()
        fill_disk()
        cut('FA')
        redial('B')
    """,
    "a dir connection counts as diverted both ways when only one is": """
        network('AB BC CD DE EA EC CE AB1 AB2 DB', order='EDCBA')
        create('c0', 'AE', bandwidth=2)
        create('c1', 'CA', bandwidth=0.3333333333333333)
        create('c2', 'DC', bandwidth=4, protection={'scheme': 'dir', 'mcfp': 0.15})
        create('c3', 'DE', bandwidth=4)
        cut('CD')
        cut('E')
    """,
    "a cut lane's meter thins the traffic that leaves it": """
        network('AB BC CD DE EA AC DE1 EC', wide='AC', ducts=['AC CD', 'AB DE DE1'])
        create('c1', 'DA')
        create('c2', 'CE', bandwidth=0.3333333333333333)
        create('c3', 'AE', bandwidth=6, protection={'scheme': 'none'})
        patch('c2', bandwidth=4)
        apply(drop='c1')
        apply('c0', 'CE', bandwidth=5, protection={'scheme': 'partial', 'failures': ['link', 'srlg'], 'fraction': 0.5})
        mend_everything()
    """,  # noqa: E501
    "one whose backup is its planned path takes the spare of one that covers the failure": """
        network('AB BC CD DA AB1 BD DC', ducts=['AB1 BD DC'])
        create('c0', 'CD')
        create('c1', 'AB', working_path=('AB1',))
        create('c3', 'DC', protection={'failures': ['link', 'srlg']})
        cut('duct0')
        mend('DC')
        cut('CD')
        cut('duct0')
        mend('duct0')
        mend('CD')
        rest()
        rest()
        cut('duct0')
        rest()
    """,
    "two that are cut off wait for each other's old paths": """
        network('AB BC CD DE EA BD BD1 CE')
        create('c2', 'EC', bandwidth=5, bidirectional=False)
        cut('CE')
        apply('c1', 'DC', protection={'fraction': 0.5}, bidirectional=False)
        drain('DE')
        cut('BD')
        rest()
    """,
    "one that is down claims its backup from one that cannot be told to leave it": """
        network('AB BC CD DE EA ED AD DC EB', ducts=['AD BC', 'AB AD'])
        create('c0', 'AD', bandwidth=4, protection={'scheme': 'dedicated'})
        create('c1', 'BC', bandwidth=2, protection={'failures': ['link', 'srlg']})
        cut('DE')
        cut('EA')
        cut('BC')
        mend('BC')
        leave('B', after=1)
        rest()
        cut('duct1')
        mend('EA', late=True)
        patch('c0', bandwidth=10)
        mend('DE', late=True)
        mend('AB')
        rest()
    """,
    "an ingress that leaves half way falls back on a tunnel that is being removed": """
        network('AB BC CA AB1 BA', wide='AB BA CA', ducts=['AB1 BC'])
        create('c0', 'AC')
        create('c1', 'AB', bidirectional=False)
        create('c3', 'BA', bidirectional=False)
        apply('c4', 'BA', protection={'failures': ['srlg']})
        cut('B')
        patch('c3', bandwidth=6)
        leave('B', after=5)
        patch('c4', bandwidth=4)
        patch('c4', bidirectional=False)
        mend('duct0')
        mend('AB')
        cut('AB1')
        wait(3)
    """,
    "a waiting move is made onto dead links, because recovery could not be stored": """
        network('AB BC CD DA BD BC1')
        kill('DC', after=17)
        create('c2', 'AC', bidirectional=False)
        patch('c2', working_path=('DA', 'BD', 'BC'))
        cut('B')
        fill_disk()
        redial('B')
        rest()
        redial('A')
    """,
    "a waiting move thins a connection, because recovery could not be stored": """
        network('AB BC CA AC CA1')
        create('c0', 'CB')
        leave('C', after=1)
        kill('ACB', after=13)
        patch('c0', protection={'scheme': 'partial', 'fraction': 0.75})
        cut('A')
        fail_write()
        redial('C')
    """,
    "a plan takes a backup that an ingress out of reach has not left yet": """
        network('AB BC CD DA AB1 BD BC1 CB BD1', ducts=['BC CD'])
        create('c0', 'CD', bidirectional=False)
        patch('c0', bandwidth=6)
        create('c1', 'AD', protection={'best_effort': True, 'fraction': 0.5})
        patch('c1', bandwidth=6)
        leave('C', after=5)
        cut('CD')
        cut('duct0')
        mend('BC')
        apply('c2', 'BD')
    """,
    "a waiting move is made onto dead links, while recovery bides its time": """
        network('AB BC CD DA BD BC1')
        kill('DC', after=17)
        create('c2', 'AC', bidirectional=False)
        patch('c2', working_path=('DA', 'BD', 'BC'))
        cut('B')
        redial('B')
        rest()
        mend('BC')
        redial('A')
    """,
    "recovery stops what flows by an earlier version, for want of a switch that refuses": """
        network('AB BC CD DA BD BC1')
        kill('DC', after=17)
        create('c2', 'AC', bidirectional=False)
        rest()
        patch('c2', working_path=('DA', 'BD', 'BC'))
        cut('B')
        fill_disk()
        redial('A')
        refuse('D')
        free_disk()
        rest()
    """,
    "a waiting move is made onto dead links, because its recovery was undone": """
        network('AB BC CD DA BD BC1')
        kill('DC', after=17)
        create('c2', 'AC', bidirectional=False)
        rest()
        patch('c2', working_path=('DA', 'BD', 'BC'))
        cut('B')
        redial('B')
        fill_disk()
        redial('A')
        refuse('D')
        free_disk()
        rest()
    """,
    "a plan that changes nothing stops what flows by an earlier version": """
        network('AB BC CA BA BA1 AC', wide='BC', ducts=['BA BC'])
        create('c0', 'CB')
        create('c1', 'BC', bandwidth=0.3333333333333333)
        cut('AB')
        refuse('A')
        kill('ACB', after=1)
        patch('c0', bandwidth=2)
        cut('duct0')
        ungroom()
    """,
    "the end of a drain stops what flows by an earlier version": """
        network('AB BC CA BA BA1 AC', wide='BC', ducts=['BA BC'])
        create('c0', 'CB')
        create('c1', 'BC', bandwidth=0.3333333333333333)
        drain('AB')
        cut('AB')
        refuse('A')
        kill('ACB', after=1)
        patch('c0', bandwidth=2)
        cut('duct0')
        undrain('AB')
    """,
    "a lane's meter is raised while the traffic is still divided in the earlier way": """
        network('AB BC CD DE EF FA FA1 CE EF1')
        create('c1', 'AE', protection={'scheme': 'partial', 'fraction': 0.6})
        create('c2', 'CF', protection={'scheme': 'partial', 'best_effort': True, 'fraction': 0.25})
        cut('FA1')
    """,
}


@pytest.mark.parametrize("fault", RUNS)
def test_it_is_not_so_that(fault):
    run = play([*parse(RUNS[fault]), *parse("rest()\nmend_everything()")])
    assert run.world.views()
    assert not run.world.complaints
